"""Tests of what a certificate assumes: independent shots of one Gaussian state."""
