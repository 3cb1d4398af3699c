"""What the calibration's error and the stated tolerances add. docs/calibration.md has the proof."""
