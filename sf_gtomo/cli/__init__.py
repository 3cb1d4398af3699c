"""The `sf-gtomo` command: argument parsing and printing, nothing else."""
