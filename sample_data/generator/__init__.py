"""Writes the synthetic sample data. Each part has a seed of its own, so parts change apart."""
