"""What a table's columns mean: quadratures, phases and their units."""
