"""Risk control indexes: the Risk Control Indexes Methodology of April 2012."""
