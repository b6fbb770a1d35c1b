"""The input tables: their schemas, their files and their checks."""
