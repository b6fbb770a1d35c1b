"""Files to checked tables: readers, table schemas and importers."""
