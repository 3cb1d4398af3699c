"""Files that survive a crash and name their format."""
