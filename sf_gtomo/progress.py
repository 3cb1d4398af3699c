"""The progress bar of every long job."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from tqdm import tqdm

_DELAY = 1.0


class _Bar(tqdm):
    # Otherwise even a hidden bar leaves a monitor thread in the caller's process.
    monitor_interval = 0


@contextmanager
def progress_bar(shown: bool, unit: str, **options: Any) -> Iterator[tqdm]:
    """Yield a bar on standard error that appears after a second and leaves no trace.

    Its clock keeps running through a single long step.
    """
    # A log file should get a line now and then, not ten a second.
    pause = _DELAY * (0.1 if sys.stderr and sys.stderr.isatty() else 10)
    timing = {"delay": _DELAY, "mininterval": pause, "miniters": 0, "smoothing": 0}
    finished = threading.Event()
    with _Bar(disable=not shown, unit=f" {unit}", leave=False, **timing, **options) as bar:

        def keep_time() -> None:
            while not finished.wait(_DELAY):
                bar.miniters = 0  # tqdm raises it to skip updates that come fast.
                bar.update(0)

        clock = threading.Thread(target=keep_time, daemon=True)
        if shown:
            clock.start()
        try:
            yield bar
        finally:
            finished.set()
            if shown:
                clock.join()


def working_on(task: str) -> AbstractContextManager[tqdm]:
    """Show `task` and the time that it has taken, for work that has no steps to count."""
    return progress_bar(True, "", desc=task, bar_format="{desc} [{elapsed}]")
