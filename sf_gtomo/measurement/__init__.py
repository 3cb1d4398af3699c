"""The table, its settings, its calibration and the statistics of its shots."""
