"""The progress bar of every long job."""

from __future__ import annotations

import sys
from typing import Any

from tqdm import tqdm


class _Bar(tqdm):
    # Otherwise even a hidden bar leaves a monitor thread in the caller's process.
    monitor_interval = 0


def progress_bar(shown: bool, unit: str, **options: Any) -> tqdm:
    """Return a bar on standard error that appears after a second and leaves no trace."""
    # A log file should get a line now and then, not ten a second.
    pause = 0.1 if sys.stderr and sys.stderr.isatty() else 10
    timing = {"delay": 1, "mininterval": pause, "miniters": 1}
    return _Bar(disable=not shown, unit=f" {unit}", leave=False, **timing, **options)
