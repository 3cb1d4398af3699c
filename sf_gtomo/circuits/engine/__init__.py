"""Running circuits: the law of their outcomes, and `sf.Engine("gtomo")`."""
