"""Protocols as state machines without I/O, and their cost."""
