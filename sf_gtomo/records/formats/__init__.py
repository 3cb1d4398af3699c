"""File formats, read into tables of numbers."""
