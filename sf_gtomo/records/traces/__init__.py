"""Traces sampled in time, and the mode functions that turn them into shots."""
