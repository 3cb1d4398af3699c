"""A device behind Strawberry Fields' job protocol."""
