"""How far uncertain numbers may move measured moments. The diagnostics allow for that much.

The measured moments stand in for the true ones, so these are no proofs.
"""

from __future__ import annotations

import numpy as np

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.ellipsoids import largest
from sf_gtomo.inference.lagrangian.calibrated import setting_slack
from sf_gtomo.inference.systematics.chain import CorrectionChain
from sf_gtomo.measurement.observation import Observation


def slack(chain: CorrectionChain, means: Array, cov: Array, whiten: Array) -> tuple[Array, float]:
    """Return an envelope (d, d) of the change of `cov`, and a bound on that of `means`.

    Both are in the frame that `whiten` maps the state to.
    """
    wholes = [effect.whole for effect in chain.effects(means, cov, whiten)]
    envelope = sum((whole.envelope for whole in wholes), np.zeros_like(cov))
    return envelope, sum(largest(whole.mean_factor) for whole in wholes)


def shot_slack(
    observation: Observation, level: float, whiten: Array, state: GaussianState | None = None
) -> tuple[Array, float]:
    """Return the `slack` of the shots that `whiten` maps. Only a homodyne setting needs `state`."""
    if observation.setting.homodyne:
        return setting_slack(observation, level, whiten, state)
    if observation.calibration.settled:
        return np.zeros_like(whiten), 0.0
    moments, model = observation.moments, observation.model
    chain = CorrectionChain.of_joint(observation.calibration, observation.setting, level)
    cov = moments.cov - model.noise_factor @ model.noise_factor.T
    envelope, shift = slack(chain, moments.mean / model.gain, cov, whiten)
    return envelope, model.gain * shift
