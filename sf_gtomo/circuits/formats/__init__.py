"""Blackbird and XIR files."""
