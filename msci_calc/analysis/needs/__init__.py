"""The inputs that an index needs, told from its definition, and what the data holds of them."""
