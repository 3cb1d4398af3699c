"""What a plan adds to the protocols' costs: a plain scan, and the vacuum and dark records.

A few modes stand for a large state here, and their figures are scaled up.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from sf_gtomo.gaussian.random import random_unitary
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import euler, passive, squeezer
from sf_gtomo.inference.lagrangian.design import Design
from sf_gtomo.inference.lagrangian.forecast import MOST_SHOTS, Forecast
from sf_gtomo.measurement.calibration import Blank, Calibration
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.protocol import protocol_for
from sf_gtomo.protocols.rules.sittings import margin, steering_shots

FEW_MODES = 4
SCAN_PHASES = 25
RECORD_SHARE = 0.05
"""The share of the target that each of the vacuum and dark records is planned to take."""
_LONG_RECORD = 10**12
# A record whose error is negligible beside that of a long one. NumPy 1 needs it to fit in int64.
_ENDLESS_RECORD = 10**18


def few_modes(goal: Goal) -> Goal:
    """Return `goal` for at most `FEW_MODES` modes, with exact detectors like the worst of them."""
    lab = goal.lab
    plain = Lab(
        float(np.min(lab.efficiency)),
        float(np.max(lab.electronic_noise)),
        lab.max_squeezing_db,
        lab.ancilla_efficiency,
    )
    return replace(goal, modes=min(goal.modes, FEW_MODES), lab=plain)


def stand_in(state: GaussianState) -> GaussianState:
    """Return at most `FEW_MODES` modes that span the squeezing and the mixedness of `state`."""
    if state.num_modes <= FEW_MODES:
        return state
    chosen = np.linspace(0, state.num_modes - 1, FEW_MODES).round().astype(int)
    r, nu = euler(state.symplectic)[1], np.sort(state.symplectic_eigenvalues)
    return GaussianState.from_williamson(np.zeros(2 * FEW_MODES), squeezer(r[chosen]), nu[chosen])


def growth(goal: Goal) -> float:
    """Return by how much homodyne shots grow from `few_modes(goal)` to `goal`."""
    whole, few = (n * (2.0 * n + 3) for n in (goal.modes, min(goal.modes, FEW_MODES)))
    return float(chdtri(whole, goal.delta / 2) / chdtri(few, goal.delta / 2))


def scaled_sittings(goal: Goal, state: GaussianState, few: Sequence[int]) -> tuple[int, ...]:
    """Return the sittings of adaptive homodyne for `goal`, from those for a stand-in `state`."""
    short, long = (steering_shots(n) * (2 * n + 1) for n in (FEW_MODES, goal.modes))
    factor = growth(goal) * margin(state, goal.modes) / margin(state, FEW_MODES)
    return tuple(long if shots == short else round(shots * factor) for shots in few)


def with_noisy_steering(goal: Goal, state: GaussianState, sizes: Sequence[int]) -> tuple[int, ...]:
    """Return the `sizes` of noiseless homodyne sittings, with the steering that real shots take.

    Noiseless shots give the squeezing's angle at once. Real ones gain about 10 dB a sitting, and
    two more confirm it.
    """
    ends = np.array([state.antisqueezing_db, -state.squeezing_db])
    loudest, quietest = 10 ** (ends / 10) + np.mean(goal.lab.detector_noise)
    wanted = 2 + round(math.log10(loudest / quietest) / 2)
    return *[sizes[0]] * max(wanted - list(sizes).count(sizes[0]), 0), *sizes


def typical_basis(state: GaussianState) -> GaussianState:
    """Return `state` with its modes mixed, and its axes a quarter step from a scan's phases.

    A scan is much cheaper if one of its phases happens to meet the squeezing.
    """
    n = state.num_modes
    mixing = random_unitary(n, np.random.default_rng(0)) if n > 1 else np.eye(1)
    return state.transformed(passive(mixing * np.exp(1j * np.pi / SCAN_PHASES / 4)))


def scan_copies(goal: Goal, state: GaussianState) -> int | None:
    """Return the shots with which `fit` certifies `state` from `SCAN_PHASES` fixed phases.

    There is no interferometer, and mode j steps j times as fast as the first. `state` has the modes
    of `few_modes(goal)`. None means that no number would do.
    """
    n, noise = state.num_modes, few_modes(goal).lab.detector_noise
    steps = np.outer(np.arange(SCAN_PHASES), np.arange(1, n + 1))
    design = Design.behind(np.eye(n), np.pi * steps / SCAN_PHASES)
    forecast = Forecast.of(state, design.projections, design.shares(), np.full(n, noise))
    shots = forecast.shots_needed(goal.epsilon or 1, goal.delta)
    return round(shots * growth(goal)) if shots < MOST_SHOTS / 2 else None


def record_shots(goal: Goal, state: GaussianState) -> dict[str, int]:
    """Return the lengths at which the vacuum and dark records each take `RECORD_SHARE` of epsilon.

    Their error falls as the root of their length. It grows at most as the number of modes. Without
    electronic noise there is no dark record. `state` has the modes of `few_modes(goal)`.
    """
    protocol = protocol_for(few_modes(goal))
    lab, ones = protocol.goal.lab, np.ones(protocol.first_setting.detectors)
    noise = np.max(lab.electronic_noise)

    def length(name: str) -> int:
        def blank(role: str, variance: float) -> Blank:
            count = _LONG_RECORD if role == name else _ENDLESS_RECORD
            return Blank(count, 0 * ones, variance * ones)

        calibration = Calibration(
            lab=replace(lab, electronic_noise=0.0),
            stated_variance=None,
            vacuum=blank("vacuum", 1 + noise),
            dark=blank("dark", noise) if noise else None,
        )
        floor = protocol.floor(state, calibration).systematic * goal.modes / state.num_modes
        shots = _LONG_RECORD * (floor / (RECORD_SHARE * (goal.epsilon or 1))) ** 2
        return max(math.ceil(float(f"{shots:.2g}")), 100)

    return {name: length(name) for name in (("vacuum", "dark") if noise else ("vacuum",))}
