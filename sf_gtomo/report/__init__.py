"""A result as one page for a paper: figures, budget, diagnostics, pictures and methods."""
