"""Maximum likelihood for homodyne scans, and its certificate. docs/homodyne.md has the proof."""
