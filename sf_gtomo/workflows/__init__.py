"""The three sources of shots: a device, a paused run and a record."""
