"""A run that pauses on disk."""
