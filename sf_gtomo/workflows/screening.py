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
from sf_gtomo.inference.diagnostics.frame import dependent_columns
from sf_gtomo.inference.diagnostics.jitter import MOST_KURTOSIS, with_phase_noise
from sf_gtomo.inference.diagnostics.joint import JointMonitor
from sf_gtomo.inference.diagnostics.probes import Probes, setting_probes
from sf_gtomo.inference.diagnostics.repeats import Repeats, Source
from sf_gtomo.inference.diagnostics.settings_fit import settings_findings
from sf_gtomo.inference.diagnostics.slips import possible_slips
from sf_gtomo.inference.diagnostics.uncertainty import uncertainty_findings
from sf_gtomo.inference.finding import Finding, one_of_each
from sf_gtomo.inference.risk import (
    HOMODYNE_ROUNDS,
    ROUND_ALARMS,
    ROUND_TESTS,
    RUN_ALARMS,
    SITTING_ALARMS,
)
from sf_gtomo.inference.robust.joint import observed_estimate
from sf_gtomo.inference.robust.settings import settings_estimate
from sf_gtomo.inference.systematics.allowances import shot_slack
from sf_gtomo.measurement.blocks import BlockSums
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.observation import Observation, Request
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.protocol import Protocol
from sf_gtomo.results.fields import preview_rows

JOINT_TESTS = ("uncertainty", "repeated", "shape", "correlation", "drift", "clipping")
"""The diagnostics that every stream of shots gets."""
# The region that other rounds are held against. It misses by too little to raise an alarm.
_REFERENCE_DELTA = 0.05


@dataclass(frozen=True, eq=False)
class ShotSummary:
    """The `moments` of some shots y, and the `first` of their readings with the vacuum's as 1.

    `blocks` are those of an `Observation`.
    """

    moments: Moments
    first: Array
    blocks: BlockSums | None = None


@dataclass(frozen=True, eq=False)
class _Watched:
    """The raw readings of one setting."""

    setting: Setting
    calibration: Calibration
    monitor: JointMonitor

    @property
    def readout(self) -> Array:
        calibration = self.calibration
        return self.setting.readout(calibration.lab) / np.sqrt(calibration.vacuum_variance)

    @property
    def observation(self) -> Observation:
        moments = self.calibration.shot_moments(self.monitor.moments(), self.setting)
        return Request(self.setting, moments.count, "certify").observed(moments, self.calibration)

    def probes(self, light: tuple[Array, Array]) -> list[Probes]:
        taken, (directions, observed, shots) = self.observation, self.monitor.shapes()
        directions = directions @ np.linalg.inv(self.readout)
        return setting_probes(light, taken.moments, taken.model, directions, observed, shots)


class Screen:
    """Turns readings into statistics, and watches them on the way, with flat memory."""

    def __init__(self, repeats: Repeats | None = None) -> None:
        self.repeats = repeats or Repeats()
        self._watched: list[_Watched] = []

    def take(
        self,
        blocks: Iterable[Array],
        setting: Setting,
        calibration: Calibration,
        source: Source,
        *,
        certifying: bool,
    ) -> ShotSummary:
        """Return the statistics of raw readings, which come in `blocks` of rows."""
        known = next((x for x in self._watched if certifying and x.setting.same_as(setting)), None)
        watched = known or _Watched(setting, calibration, JointMonitor())
        # A new monitor sums the moments anyway.
        monitor, summing = watched.monitor, known is not None or not certifying
        if not summing:
            self._watched.append(watched)
        first, sums = np.empty((0, setting.detectors)), list[Moments]()
        for block in blocks:
            first = np.vstack([first, block[: preview_rows(setting.detectors) - len(first)]])
            self.repeats.add(source, block, math.sqrt(calibration.vacuum_variance[0]))
            monitor.add(block)
            if summing:
                sums = [functools.reduce(operator.add, sums, Moments.of(block))]
        raw = sums[0] if summing else monitor.moments()
        return ShotSummary(
            calibration.shot_moments(raw, setting),
            calibration.in_vacuum_units(first),
            monitor.blocks().transformed(watched.readout),
        )

    def findings(self, level: float) -> list[Finding]:
        """Return what the shots show against independent draws from one Gaussian state."""
        found = self.repeats.findings()
        for first in self._watched[:1]:
            lab, modes = first.calibration.lab, first.setting.modes
            found += with_phase_noise(self._monitored, self._probes, lab, modes, level)
        return one_of_each(found)

    def _monitored(self, level: float) -> list[Finding]:
        each = level / len(self._watched)
        return [finding for watched in self._watched for finding in watched.monitor.findings(each)]

    def _probes(self) -> list[Probes]:
        taken = [watched.observation for watched in self._watched]
        if any(dependent_columns(each.moments).any() for each in taken):
            return []
        homodyne = taken[0].setting.homodyne
        estimate = settings_estimate(taken) if homodyne else observed_estimate(taken[:1])
        if estimate is None:
            return []
        light = replace(estimate, phase_noise=None).moments()
        return [each for watched in self._watched for each in watched.probes(light)]


def impossible_variances(observation: Observation, level: float) -> list[Finding]:
    """Test one observation against the uncertainty principle, allowing for its calibration."""
    moments, levels, slack = observation.moments, ROUND_TESTS.of(level), None
    if not observation.calibration.settled and not dependent_columns(moments).any():
        whiten = np.linalg.pinv(moments.factor, 1e-15)
        slack = shot_slack(observation, levels["calibration"], whiten)[0]
        slack = moments.factor @ slack @ moments.factor.T
    return uncertainty_findings(moments, observation.model, levels["test"], slack=slack)


def round_findings(
    protocol: Protocol, history: Sequence[Observation], tested: int
) -> list[Finding]:
    """Test the last of `history`, after `tested` earlier tests of this kind in the run."""
    level = RUN_ALARMS["rounds"] * ROUND_ALARMS.share(tested)
    if history[-1].setting.homodyne:
        level = HOMODYNE_ROUNDS.of(level)["settings"]
    found = impossible_variances(history[-1], level)
    if found and len(history) > 1 and (cause := _likely_slip(protocol, history, level)):
        return [replace(found[0], message=f"{found[0].message} Or else: {cause}")]
    return found


def agreement_findings(
    protocol: Protocol, history: Sequence[Observation], *, final: bool
) -> list[Finding]:
    """Test the earlier rounds against the last steering sitting, or the `final` estimate."""
    if found := _design_findings(history, final=final):
        cause = _likely_slip(protocol, history, RUN_ALARMS["agreement"])
        return [replace(found[0], message=f"{found[0].message} {cause}".strip())]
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


def _design_findings(history: Sequence[Observation], *, final: bool) -> list[Finding]:
    """Test the homodyne settings of the last steering sitting, or of the `final` look."""
    last, levels = history[-1], HOMODYNE_ROUNDS.of(RUN_ALARMS["rounds"])
    if not last.setting.homodyne or (last.stage == "certify" and not final):
        return []
    # Chi-square's tail is about exponential, so this power allows for the jitter's kurtosis.
    power = 1 + MOST_KURTOSIS / 2 if last.calibration.lab.jitters else 1
    if last.stage == "certify":
        certifying = [x for x in history if x.stage == "certify"]
        return settings_findings(certifying, levels["final"] ** power)
    level = (levels["sittings"] * SITTING_ALARMS.share(last.sitting - 1)) ** power
    return settings_findings([x for x in history if x.sitting == last.sitting], level)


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
    # Phase noise gives the shots heavy tails, and their variances more scatter.
    scatter = math.sqrt(1 + MOST_KURTOSIS / 2) if protocol.goal.lab.jitters else 1
    return [disagreement(each, region, level / len(earlier)) / scatter for each in earlier]


def _likely_slip(protocol: Protocol, history: Sequence[Observation], level: float) -> str:
    """Return a sentence on the slips without which all rounds would agree, or ""."""
    # A sitting of homodyne settings can be tested without earlier rounds.
    fitting, alone = [], 0.0 if history[-1].setting.homodyne else math.inf
    for kind, text, mended in possible_slips(history):
        if not any(impossible_variances(each, level) for each in mended):
            misfit = max(_misfits(protocol, mended, level), default=alone)
            if misfit <= 1 and not _design_findings(mended, final=True):
                fitting.append((misfit, kind, text))
    best: dict[str, str] = {}
    for _, kind, text in sorted(fitting, key=operator.itemgetter(0)):
        best.setdefault(kind, text)
    return f"They would all agree if {', or if '.join(best.values())}." if best else ""
