"""The five currency families: the currency indexes methodology book of November 2015."""
