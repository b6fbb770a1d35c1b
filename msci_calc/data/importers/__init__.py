"""Vendors' exports to the input tables."""
