"""Summaries of shots as labs save them: noise levels, averaged spectra and histograms."""
