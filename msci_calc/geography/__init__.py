"""Facts about countries and regions."""
