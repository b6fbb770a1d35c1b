"""Questions about calculated indexes."""
