"""Noise figures against sideband frequency."""
