"""The measurement loop, fits of records, results, and runs kept on disk."""
