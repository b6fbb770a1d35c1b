"""Market data as calculations see it: dated series with as-of look-up."""
