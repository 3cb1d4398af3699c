"""Joint measurements of all quadratures, such as heterodyne."""
