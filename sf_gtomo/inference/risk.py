"""Where delta and the diagnostics' false alarms are spent.

By the union bound, events that fail with chances adding up to at most a total hold together
except with that chance. The two classes here cannot hand out more than the total. Equal
shares, as among the events of one lemma, the ends of an interval or the paper's rounds, are taken
where they are used.
"""

from __future__ import annotations

import math


class Split:
    """Named shares of a chance of failure.

    >>> Split(first=0.25, second=0.75).of(0.04)
    {'first': 0.01, 'second': 0.03}
    """

    def __init__(self, **shares: float) -> None:
        _check_shares(*shares.values())
        self._shares = shares

    def of(self, total: float) -> dict[str, float]:
        """Return each event's part of `total`."""
        return {name: share * total for name, share in self._shares.items()}


class Series:
    """Shares for any number of events: those given, then what is left times 1 / (k (k + 1))."""

    def __init__(self, *leading: float) -> None:
        _check_shares(*leading)
        self._leading = leading

    def share(self, index: int) -> float:
        """Return the share of event number `index`, counted from 0."""
        if index < len(self._leading):
            return self._leading[index]
        later = index - len(self._leading) + 1
        return (1 - sum(self._leading)) / (later * (later + 1))

    def rest(self, index: int) -> float:
        """Return the share of event number `index` if it is known to be the last."""
        return 1 - sum(map(self.share, range(index)))


def _check_shares(*shares: float) -> None:
    if min(shares) < 0 or math.fsum(shares) > 1 + 1e-15:
        raise ValueError(f"shares must not be negative or add up to more than 1, got {shares}")


# Delta.

_STATED_UNITS = Split(calibration=0, signal=1)
_MEASURED_UNITS = Split(calibration=1 / 3, signal=2 / 3)


def delta_split(measured: bool) -> Split:
    """Return the split between the calibration, if records have `measured` it, and the signal."""
    return _MEASURED_UNITS if measured else _STATED_UNITS


_FEW_MODES = Split(pivots=1, cold=0)
_MANY_MODES = Split(pivots=0.95, cold=0.05)


def joint_split(modes: int) -> Split:
    """Return a look's split between its pivots and the events on the coldest modes.

    Those gain nothing over the pivots' own thresholds for fewer than six modes.
    """
    return _FEW_MODES if modes < 6 else _MANY_MODES


LOOKS = Series(0.55, 0.27, 0.1, 0.04, 0.02)
"""The signal's part, over the looks of a self-stopping run."""
FIRST_LOOKS = Series(0.5, 0.25, 0.12, 0.05, 0.03)
"""The same for a paused run that began under the first revision of the rule."""
PAPER_BOUND = Split(pilots=0.5, final=0.5)
"""The paper's rule without a prior bound. Each pilot takes half of what the pilots have left."""
SCAN_EVENTS = Split(ellipsoid=0.95, mean=0.05)
"""The signal's part, over the two events of a homodyne scan's proof."""

# False alarms: the chance that clean shots lose their certificate.

FIT_ALARMS = Split(blanks=0.2, signal=0.8).of(0.01)
RUN_ALARMS = Split(blanks=0.1, signal=0.5, rounds=0.3, early_agreement=0.05, agreement=0.05).of(
    0.02
)
ROUND_ALARMS = Series(*30 * [1 / 40])
"""A run's "rounds" and "early_agreement", over the tests that it makes as it goes."""
HOMODYNE_ROUNDS = Split(settings=0.2, sittings=0.3, final=0.5)
"""A homodyne run's "rounds": each setting alone, each steering sitting, and the last look."""
SITTING_ALARMS = Series(*15 * [1 / 16])

BLANKS = Split(vacuum=0.5, dark=0.5)
BLANK_TESTS = Split(shots=0.8, crosstalk=0.2)
JOINT_RECORD = Split(shots=0.85, uncertainty=0.15)
TABLE_TESTS = Split(shots=0.85, uncertainty=0.15)
"""A histogram, or I/Q shots with a reference. A noise table's scatter has a level of its own."""
HISTOGRAM_TESTS = Split(scatter=0.25, clipping=0.1875, shape=0.5625)
ROUND_TESTS = Split(test=2 / 3, calibration=1 / 3)
"""A test of one round, and the error of the round's calibration that it allows for."""
AGREEMENT = Split(covariance=0.5, mean=0.5)
JITTER_TESTS = Split(shape=0.3, others=0.6, uncertainty=0.1)
"""With stated phase noise: the shape that it predicts, the usual tests, and the state before it."""
JOINT_SHOTS = Split(clipping=0.05, outliers=0.1, shape=0.35, correlation=0.25, drift=0.25)
SCAN_RECORD = Split(calibration=0.05, uncertainty=0.1, clipping=0.05, offset=0.1, channels=0.7)
SCAN_CHANNEL = Split(
    outliers=0.05, shape=0.15, harmonics=0.15, mean=0.1, variance=0.15, correlation=0.2, drift=0.2
)
