"""The corrections that a calibration and a setting leave open, in the order that undoes them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array, db_to_r, passive
from sf_gtomo.inference.sensitivity import Slopes
from sf_gtomo.inference.systematics.effects import Bounds, Effect, effects
from sf_gtomo.inference.systematics.phases import Leak, Turn
from sf_gtomo.inference.systematics.steps import (
    ExpansionPoint,
    Gain,
    Shift,
    Step,
    by_detector,
    scaled,
    variance_shift,
)
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.measurement.uncertainty import RECORDS

PHASES = "phase_error"


@dataclass(frozen=True, eq=False)
class CorrectionChain:
    """`steps` in the detectors' frame, which the orthogonal `mixing` turns into the state's."""

    steps: tuple[Step, ...]
    mixing: Array

    @classmethod
    def of_scan(cls, calibration: Calibration, level: float | None) -> CorrectionChain:
        """Return the chain of one homodyne detector on each mode, without phases and offsets.

        Those act through the estimator. The records' ranges fail with chance `level`, and are left
        out if that is None.
        """
        identity = np.eye(2 * len(calibration.vacuum_variance))
        return cls(tuple(_readings(calibration, level, 0 * identity, 1)), identity)

    @classmethod
    def of_joint(
        cls, calibration: Calibration, setting: Setting, level: float | None
    ) -> CorrectionChain:
        """Return the chain of a joint measurement; `level` is as in `of_scan`."""
        lab, identity = calibration.lab, np.eye(setting.detectors)
        if calibration.settled:
            return cls((), identity)
        basis = passive(setting.unitary) if setting.scheme == "ancilla" else identity
        mixing = passive(setting.unitary) if setting.scheme == "signal" else identity
        transposed = setting.scheme == "transpose"
        variances = 0 * identity[0] if transposed else setting.partner_variances(lab)
        share = 2 / setting.copies_per_shot
        steps: list[Step] = []
        if level is not None and calibration.measured:
            # A detector sees half of the signal's power, or the sum of two such halves in phase.
            moves = math.sqrt(2) / setting.copies_per_shot * calibration.offset_error(level)
            none = np.zeros((len(moves), len(moves), 1))
            box, _ = scaled(np.array([-moves, moves]))
            steps.append(Shift(RECORDS, box, Slopes(np.diag(moves), none, none)))
        steps += _readings(calibration, level, basis * variances @ basis.T, share)
        if transposed:
            steps += _transposed_phases(float(np.max(lab.phase_error)), setting.modes)
        else:
            steps += _ancillas(calibration, setting, basis)
            steps += _phases(calibration, setting, basis, level)
        return cls(tuple(steps), mixing)

    @property
    def skew(self) -> float:
        """A bound on |M M^T - I|, where M is what the phase errors do to the signal."""
        turn = self.steps[-1]
        if not isinstance(turn, Turn) or turn.tied:
            return 0.0
        return math.sin(2 * turn.sizes.max())

    @property
    def ends_with_loss_of_modes(self) -> bool:
        """Whether the last step is the efficiency of one detector on each mode."""
        last = self.steps[-1] if self.steps else None
        return bool(
            last and last.source == "efficiency" and 2 * last.box.shape[1] == len(self.mixing)
        )

    def unturned(self) -> CorrectionChain | None:
        """Return the chain that ends at M V M^T, if this one ends by undoing M."""
        if not (self.steps and isinstance(last := self.steps[-1], Turn)):
            return None
        rest = () if last.tied else (replace(last, undone=False),)
        return CorrectionChain((*self.steps[:-1], *rest), self.mixing)

    def effects(
        self, means: Array, cov: Array, whiten: Array, error: Bounds | None = None
    ) -> list[Effect]:
        """Return each step's effect at an estimate, in the frame that `whiten` maps the state to.

        `error` bounds the estimate's own error in that frame.
        """
        at = ExpansionPoint(
            means @ self.mixing, self.mixing.T @ cov @ self.mixing, whiten @ self.mixing
        )
        return list(effects(self.steps, at, error or Bounds(0 * cov, 0 * cov)))


def _readings(
    calibration: Calibration, level: float | None, partner: Array, vacuum: float
) -> Iterator[Step]:
    """Yield the steps of the detectors' units, noise and efficiency.

    An ideal detector sees V + `partner`, which is `vacuum` times I if all inputs are the vacuum.
    """
    width, detectors = len(partner), len(calibration.vacuum_variance)
    noise = vacuum * np.resize(calibration.noise, width)
    for each in calibration.uncertainties(level):
        if each.kind == "noise":
            ends = -vacuum * (1 + calibration.noise) * (each.ratios - 1)
            axes = by_detector(np.eye(width), detectors)
            yield variance_shift(each.name, ends, axes, np.ones(axes.shape[::2]))
        else:
            added = noise if each.kind == "units" else np.full(width, -vacuum)
            yield Gain(each.name, *scaled(each.gain - 1), partner + np.diag(added))


def _ancillas(calibration: Calibration, setting: Setting, basis: Array) -> Iterator[Step]:
    """Yield the steps of the ancillas' loss and squeezing, for the squeezers that are on."""
    lab, on = calibration.lab, setting.squeezing > 0
    if not on.any():
        return
    axes = by_detector(basis, setting.modes)[on]
    pure = np.exp(2 * np.outer(setting.squeezing[on], [-1, 1]))
    kept = lab.range_of("ancilla_efficiency")
    if lab.tolerances.ancilla_efficiency:
        ends = np.outer(lab.ancilla_efficiency - kept, np.ones(len(axes)))
        yield variance_shift("ancilla_efficiency", ends, axes, pure - 1, of_partner=True)
    if lab.tolerances.max_squeezing_db:
        # exp(-+x) - 1 = -+sinh x + (cosh x - 1), and the two terms are taken as unrelated.
        x = 2 * db_to_r(lab.tolerances.max_squeezing_db)
        ranges = [[-math.sinh(x), 1 - math.cosh(x)], [math.sinh(x), 0]]
        ends = kept.max() * np.repeat(ranges, len(axes), axis=1)
        weights = np.vstack([pure * [-1, 1], pure])
        twice = np.concatenate([axes, axes])
        yield variance_shift("max_squeezing_db", ends, twice, weights, of_partner=True)


def _phases(
    calibration: Calibration, setting: Setting, basis: Array, level: float | None
) -> Iterator[Step]:
    lab, modes = calibration.lab, setting.modes
    sizes = np.resize(lab.phase_error, setting.detectors)
    if not sizes.any():
        return
    variances, ancillas = setting.partner_variances(lab), np.flatnonzero(setting.squeezing > 0)
    sizes, leeway = np.append(sizes, np.full(len(ancillas), sizes.max())), None
    if calibration.mixer:
        # The noise that x and p share is kappa sin(a - a'), with kappa from -1 to all of it.
        # A partner of variance -kappa has the same effect.
        most = (1 + 2 * calibration.largest_noise(level)).reshape(2, modes).max(axis=0)
        variances, leeway = np.tile((1 - most) / 2, 2), (1 + most) / 2
    box = _whole_box(len(sizes) + modes * calibration.mixer)
    yield Turn(PHASES, box, sizes, basis, variances, ancillas, leeway=leeway)


def _transposed_phases(size: float, modes: int) -> Iterator[Step]:
    """Yield the steps for detectors and a transposed copy whose phases are each off by `size`."""
    if not size:
        return
    width, angle = 2 * modes, 1.5 * size
    yield Leak(PHASES, _whole_box(0), angle)
    ends = np.outer([0, 1 / math.cos(angle) - 1], np.ones(width))
    yield Gain(PHASES, *scaled(ends), np.zeros((width, width)))
    halves, none = np.full(modes, size / 2), np.zeros(0, int)
    yield Turn(PHASES, _whole_box(modes), halves, np.eye(width), np.zeros(width), none, tied=True)


def _whole_box(unknowns: int) -> Array:
    return np.outer([-1.0, 1.0], np.ones(unknowns))
