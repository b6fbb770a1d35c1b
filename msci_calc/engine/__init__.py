"""Runs definitions: parents first, each failure on its own."""
