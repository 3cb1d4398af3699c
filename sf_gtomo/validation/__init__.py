"""Repeated runs and random pairs of states, checked against true distances."""
