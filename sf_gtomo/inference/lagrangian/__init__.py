"""Estimates and certificates from a few homodyne settings (docs/adaptive-homodyne.md)."""
