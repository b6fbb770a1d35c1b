"""Economic exposure indexes: the methodology of March 2012."""
