"""The diagnostics of fits, devices and paused runs. The simulator's own shots need none."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.agreement import disagreement
from sf_gtomo.inference.diagnostics.joint import JointMonitor
from sf_gtomo.inference.diagnostics.repeats import Repeats, Source
from sf_gtomo.inference.diagnostics.slips import possible_slips
from sf_gtomo.inference.diagnostics.uncertainty import uncertainty_findings
from sf_gtomo.inference.finding import Finding, one_of_each
from sf_gtomo.inference.risk import ROUND_ALARMS, ROUND_TESTS, RUN_ALARMS
from sf_gtomo.inference.systematics import shot_slack
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.observation import Observation
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.protocol import Protocol
from sf_gtomo.results.fields import preview_rows

# The region that other rounds are held against. It misses by too little to raise an alarm.
_REFERENCE_DELTA = 0.05


@dataclass(frozen=True, eq=False)
class Shots:
    """The `moments` of some shots y, and the `first` of their readings with the vacuum's as 1."""

    moments: Moments
    first: Array


class Screen:
    """Turns readings into statistics, and watches them on the way, with flat memory."""

    def __init__(self, repeats: Repeats | None = None) -> None:
        self.repeats = repeats or Repeats()
        self._monitors: list[tuple[Setting, JointMonitor]] = []

    def take(
        self,
        blocks: Iterable[Array],
        setting: Setting,
        calibration: Calibration,
        source: Source,
        *,
        certifying: bool,
    ) -> Shots:
        """Return the statistics of raw readings, which come in `blocks` of rows."""
        monitor = next((x for known, x in self._monitors if known.same_as(setting)), None)
        # A new monitor sums the moments anyway.
        summing = monitor is not None or not certifying
        if certifying and monitor is None:
            self._monitors.append((setting, monitor := JointMonitor()))
        first, sums = np.empty((0, setting.detectors)), list[Moments]()
        for block in blocks:
            first = np.vstack([first, block[: preview_rows(setting.detectors) - len(first)]])
            self.repeats.add(source, block, math.sqrt(calibration.vacuum_variance[0]))
            if certifying and monitor:
                monitor.add(block)
            if summing:
                sums = [functools.reduce(operator.add, sums, Moments.of(block))]
        raw = monitor.moments() if monitor and not summing else sums[0]
        return Shots(calibration.shot_moments(raw, setting), calibration.in_vacuum_units(first))

    def findings(self, level: float) -> list[Finding]:
        """Return what the shots show against independent draws from one Gaussian state."""
        found = self.repeats.findings()
        for _, monitor in self._monitors:
            found += monitor.findings(level / len(self._monitors))
        return one_of_each(found)


def impossible_variances(observation: Observation, level: float) -> list[Finding]:
    """Test one observation against the uncertainty principle, allowing for its calibration."""
    moments, levels, slack = observation.moments, ROUND_TESTS.of(level), None
    if not observation.calibration.errors(levels["calibration"]).exact:
        whiten = np.linalg.pinv(moments.factor, 1e-15)
        slack = shot_slack(observation, levels["calibration"], whiten)[0]
        slack = moments.factor @ slack @ moments.factor.T
    return uncertainty_findings(moments, observation.model, levels["test"], slack=slack)


def round_findings(
    protocol: Protocol, history: Sequence[Observation], tested: int
) -> list[Finding]:
    """Test the last of `history`, after `tested` earlier tests of this kind in the run."""
    level = RUN_ALARMS["rounds"] * ROUND_ALARMS.share(tested)
    found = impossible_variances(history[-1], level)
    if found and len(history) > 1 and (cause := _likely_slip(protocol, history, level)):
        return [replace(found[0], message=f"{found[0].message} Or else: {cause}")]
    return found


def agreement_findings(
    protocol: Protocol, history: Sequence[Observation], *, final: bool
) -> list[Finding]:
    """Test the earlier rounds against the last steering sitting, or the `final` estimate."""
    level = RUN_ALARMS["agreement"]
    if not final:
        if history[-1].stage == "certify":
            return []
        level = RUN_ALARMS["early_agreement"] * ROUND_ALARMS.share(history[-1].sitting - 1)
    misfits = _misfits(protocol, history, level)
    failed = [str(number) for number, misfit in enumerate(misfits, 1) if misfit > 1]
    if not failed:
        return []
    cause = _likely_slip(protocol, history, level) or (
        "Check each detector's sign, the order of the columns, that every setting was applied as "
        "asked, the detectors' offsets, and that the source does not drift."
    )
    message = (
        "The rounds contradict each other: no state that fits the latest "
        f"shots gives those of round {', '.join(failed)} (off by {max(misfits):.3g} times what "
        f"chance allows). {cause}"
    )
    return [Finding("disagreement", message)]


def _misfits(protocol: Protocol, history: Sequence[Observation], level: float) -> list[float]:
    """Return the `disagreement` of each round before the certifying ones, or the last sitting."""
    last = history[-1]
    earlier = [x for x in history if x.stage != "certify" and x.sitting != last.sitting]
    if not earlier:
        return []
    try:
        region = protocol.certificate(history[len(earlier) :], _REFERENCE_DELTA).region
    except ValueError:  # Such shots fail another test.
        return []
    return [disagreement(each, region, level / len(earlier)) for each in earlier]


def _likely_slip(protocol: Protocol, history: Sequence[Observation], level: float) -> str:
    """Return a sentence on the slips without which all rounds would agree, or ""."""
    fitting = []
    for kind, text, mended in possible_slips(history):
        if not any(impossible_variances(each, level) for each in mended):
            misfit = max(_misfits(protocol, mended, level), default=math.inf)
            if misfit <= 1:
                fitting.append((misfit, kind, text))
    best: dict[str, str] = {}
    for _, kind, text in sorted(fitting, key=operator.itemgetter(0)):
        best.setdefault(kind, text)
    return f"They would all agree if {', or if '.join(best.values())}." if best else ""
