"""Index histories on disk."""
