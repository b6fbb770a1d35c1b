"""10/40 indexes: the 10/40 Indexes Methodology of February 2013."""
