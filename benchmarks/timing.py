"""Clocks and rows that the speed benchmarks share."""

import subprocess
import sys
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """A measured ratio and its target, which is a floor if `at_least` and a ceiling otherwise."""

    what: str
    ratio: float
    target: float | None = None
    at_least: bool = False

    def __str__(self):
        shown = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        if self.target is None:
            return f"| {self.what} | {shown} | | |"
        met = self.ratio >= self.target if self.at_least else self.ratio <= self.target
        goal = f"{'at least' if self.at_least else 'at most'} {self.target:,g}"
        return f"| {self.what} | {shown} | {goal} | {'met' if met else 'missed'} |"


def seconds(work, repeats=5):
    """Return the shortest wall time of `work()`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def python(*arguments):
    """Run a fresh interpreter and return what it printed."""
    return subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, text=True
    ).stdout


def peak_memory(code):
    """Return the peak resident memory of a fresh interpreter that runs `code` (Linux only)."""
    # getrusage would report this process's own peak, which a child inherits.
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    return int(python("-c", code + report).split()[-1])
