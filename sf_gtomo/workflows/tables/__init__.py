"""Fits of noise tables, histograms and I/Q records with a reference."""
