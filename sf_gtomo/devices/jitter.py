"""Simulated readings of a state whose phases jitter. No Gaussian program gives them."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.phase_noise import turned
from sf_gtomo.measurement.setting import Setting

_CHUNK_VALUES = 2**18


def jittered_readings(
    state: GaussianState, setting: Setting, lab: Lab, shots: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield chunks of readings with the vacuum's variance as 1.

    Each copy of the state is a point drawn from its Wigner function, and is turned by its own
    jitter. The rest of the table adds the Gaussian noise of the setting's model.
    """
    model, back = setting.model(lab), np.linalg.inv(setting.readout(lab))
    width, copies, jitter = len(state.means), setting.copies_per_shot, lab.jitter(state.num_modes)
    step = max(_CHUNK_VALUES // width, 8 * width)
    for start in range(0, shots, step):
        rows = min(step, shots - start)
        points = state.means + rng.standard_normal((copies, rows, width)) @ state.factor.T
        points = turned(points, jitter * rng.standard_normal((copies, rows, len(jitter))))
        light = model.project(points.sum(axis=0).T) / math.sqrt(copies)
        noise = model.noise_factor @ rng.standard_normal((model.noise_factor.shape[1], rows))
        yield (back @ (light + noise)).T
