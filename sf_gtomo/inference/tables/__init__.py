"""Moments from data that were summarised before they were saved: noise levels and histograms."""
