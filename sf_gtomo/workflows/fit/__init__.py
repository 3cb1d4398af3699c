"""From a record to a result."""
