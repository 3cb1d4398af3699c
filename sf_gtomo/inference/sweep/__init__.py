"""Homodyne shots whose phase moves, and the recovery of that phase from the record."""
