"""A result, its reports and its summary."""
