"""Error bars that assume neither Gaussian nor independent shots. See docs/robust.md."""
