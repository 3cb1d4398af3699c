"""Readers for the files that laboratories write."""
