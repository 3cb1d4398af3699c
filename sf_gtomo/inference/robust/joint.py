"""The robust estimate from the shots of one joint measurement."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.robust.blocking import choose_blocks
from sf_gtomo.inference.robust.detectors import DetectorFrame
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.shifts import DenseShifts
from sf_gtomo.inference.robust.sources import GaussianShots, Influence, Source
from sf_gtomo.inference.robust.table import with_table
from sf_gtomo.measurement.blocks import BlockSums
from sf_gtomo.measurement.calibration import Blank
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.observation import Observation

_FEWEST_BLOCKS, _FEWEST_SHOTS = 16, 30


def observed_estimate(looks: Sequence[Observation]) -> MomentEstimate:
    """Return the estimate from all shots in `looks`, with the errors of their table."""
    last, model = looks[-1], looks[-1].model
    moments = functools.reduce(operator.add, (look.moments for look in looks))
    estimate = joint_estimate(moments, model.gain, model.noise_factor, last.blocks)
    frame = DetectorFrame.joint(estimate, last.mixing, model.gain)
    return with_table(estimate, last.calibration, frame, last.setting)


def robust_blank(moments: Moments, blocks: BlockSums, detectors: int) -> Blank:
    """Return the blank of a record, with errors that hold for correlated or heavy-tailed noise."""
    shifts, degrees, _ = block_influence(blocks, blocks.frame)
    squares = np.array([shifts.means, np.einsum("bdd->bd", shifts.covs)]) ** 2
    if not degrees:
        return Blank.of(moments, detectors)
    errors = np.broadcast_to(np.sqrt(squares.sum(axis=1)), (2, detectors))
    return replace(Blank.of(moments, detectors), errors=errors, degrees=degrees)


def joint_estimate(
    moments: Moments, gain: float, noise_factor: Array, blocks: BlockSums | None
) -> MomentEstimate:
    """Return the estimate from shots with the mean `gain` mu and the covariance V + K K^T.

    `blocks` are sums over the same shots, in the same units. Without them the shots are taken as
    Gaussian and independent, which only a simulator can vouch for.
    """
    source: Source = GaussianShots(moments.count, gain, len(moments.mean))
    notes: tuple[str, ...] = ()
    if blocks is not None:
        shifts, degrees, notes = block_influence(
            blocks, np.linalg.solve(moments.factor, blocks.frame)
        )
        source = Influence(DenseShifts(shifts.means / gain, shifts.covs), degrees, by_block=True)
    estimate = MomentEstimate.less_noise(
        moments.mean / gain, moments.factor, noise_factor, [source]
    )
    return replace(estimate, notes=notes)


def block_influence(
    blocks: BlockSums, matrix: Array, stored: int = 0
) -> tuple[DenseShifts, float, tuple[str, ...]]:
    """Return each block's influence on the mean and covariance of `matrix` @ z.

    That is its sum of (z - m) and of (z - m)(z - m)^T - S, over N, with m and S the moments of all
    shots. Also return the degrees of freedom, and any notes on the blocks. Each block will
    take `stored` numbers in a result, by default those of its own shift.
    """
    shots, shares = blocks.count, blocks.counts / blocks.count
    mean = blocks.firsts.sum(axis=0) / shots
    firsts = blocks.firsts - blocks.counts[:, None] * mean
    cross = firsts[:, :, None] * mean
    seconds = blocks.seconds - shares[:, None, None] * blocks.seconds.sum(axis=0)
    seconds -= cross + cross.transpose(0, 2, 1)
    # Each column's own mean and variance show a correlation in time, at a cost linear in d.
    watched = np.hstack([firsts, np.einsum("bdd->bd", seconds) / math.sqrt(2)])
    blocking = choose_blocks(watched, shares, _FEWEST_BLOCKS, stored or seconds[0].size // 2 + 1)
    share = min(float(np.sum(blocking.merged(shares) ** 2)), 1 - 1e-9)
    scale = math.sqrt(blocking.inflation / (1 - share)) / shots
    shifts = DenseShifts(
        scale * blocking.merged(firsts) @ matrix.T,
        scale * matrix @ blocking.merged(seconds) @ matrix.T,
    )
    degrees = 1 / (share * math.sqrt(blocking.inflation)) - 1
    return shifts, degrees if shots >= _FEWEST_SHOTS else 0.0, blocking.notes
