"""Trace distances, fidelity and bounds."""
