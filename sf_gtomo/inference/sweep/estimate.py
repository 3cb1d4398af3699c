"""The moments from cells, with the error of recovered phases in their error bars."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.sandwich import as_shifts, sandwich
from sf_gtomo.inference.robust.shifts import DenseShifts
from sf_gtomo.inference.robust.sources import Tolerance
from sf_gtomo.inference.sweep.fitting import PRICE, SweptModel
from sf_gtomo.inference.sweep.hidden_turns import mirror_of
from sf_gtomo.inference.sweep.likelihood import CellPrediction, Model
from sf_gtomo.inference.sweep.recovery import NoPhaseDependenceError

_BLOCKS = 1024
_UNSEEN, _NO_SHARE = 1e-10, 1e-6
# The squared signal-to-noise ratio that a search over all speeds does not reach by chance.
_STANDS_OUT = 50
_TESTED_IN_A_FRINGE, _TESTED_SHOTS, _FINER = 8, 100, 8


def moment_estimate(
    curves: SweptModel, noise: Array, *, through_mean: bool = True
) -> MomentEstimate:
    """Return the sandwich estimate over the state's and the phases' parameters together.

    Args:
        noise: The variance that each detector adds, shape (n,).
        through_mean: Whether the light's displacement took part in fitting the phases.
    """
    residuals, jacobian, _ = curves.linearised(through_mean=through_mean)
    count, model, size = len(residuals), curves.model, jacobian.shape[2]
    starts = np.unique(np.arange(_BLOCKS) * count // _BLOCKS)
    scores = np.add.reduceat(np.einsum("kf,kfq->kq", residuals, jacobian), starts)
    blocks = [block.reshape(-1, size) for block in np.split(jacobian, starts[1:])]
    information = np.array([block.T @ block for block in blocks])
    lengths = np.add.reduceat(curves.cells.counts, starts)
    values = np.linalg.eigvalsh(information.sum(axis=0)[: model.size, : model.size])
    unseen = int(np.sum(values < _UNSEEN * values[-1]))
    solved = sandwich(scores, information, lengths, len(model.mean), unseen)
    estimate = solved.estimate(model.mean, model.factor, np.diag(np.sqrt(np.tile(noise, 2))))
    if curves.shared:
        # The shortest step in this frame keeps the hidden part at its value of greatest entropy.
        estimate = replace(estimate, unseen=None)
    if not curves.designs:
        return estimate
    if curves.fringes:
        return estimate.with_errors(tolerances=list(_chosen_senses(curves, estimate)))
    return estimate.with_errors(tolerances=[_overfitting(curves, estimate)])


def response(curves: SweptModel, changes: Array) -> DenseShifts:
    """Return how the state moves, at fixed phases, under m `changes` (K, f, m) of the residuals."""
    by_state = curves.prediction.by_state(curves.cells).reshape(-1, curves.model.size)
    pulls = by_state.T @ changes.reshape(len(by_state), -1)
    steps = np.linalg.lstsq(by_state.T @ by_state, pulls, rcond=_UNSEEN)[0]
    return as_shifts(steps.T, len(curves.model.mean))


def phase_errors(curves: SweptModel, *, through_mean: bool = True) -> Array:
    """Return changes (K, paths, p) of the phases whose products add up to their covariance."""
    residuals, jacobian, designs = curves.linearised(through_mean=through_mean)
    flat, own = jacobian.reshape(residuals.size, -1), slice(curves.model.size, None)
    units = np.linalg.norm(flat, axis=0) + 1e-300
    inverse = np.linalg.pinv((flat / units).T @ (flat / units), _UNSEEN) / np.outer(units, units)
    variances, axes = np.linalg.eigh(inverse[own, own])
    roots = axes * np.sqrt(np.maximum(variances, 0))
    parts = np.split(roots, np.cumsum([design.shape[1] for design in designs])[:-1])
    return np.stack([design @ part for design, part in zip(designs, parts, strict=True)], axis=1)


def _overfitting(curves: SweptModel, estimate: MomentEstimate) -> Tolerance:
    """Return the bias from p parameters that follow the noise.

    They raise the squared signal-to-noise ratio G of the part of the state that turns by about p,
    and so that part by p / 2G. Twice this is allowed, either way.
    """
    model = curves.model
    share = curves.parameters / max(_gain(curves), curves.parameters)
    across = model.turned(np.pi / 2).factor
    turning = (model.factor @ model.factor.T - across @ across.T) / 2
    sides = share * np.array([1.0, -1.0])
    shifts = estimate.shifts(np.outer(sides, model.mean), sides[:, None, None] * turning)
    return Tolerance("recovered phases", shifts)


def _chosen_senses(curves: SweptModel, estimate: MomentEstimate) -> Iterator[Tolerance]:
    """Yield the bias from choosing the sense of each stroke of a fringe by the light's own noise.

    The part of the state that a reflection negates is then estimated, stroke by stroke, as
    E|t + z| standard errors in place of t, with z standard normal. With g the square of that
    mean, the share min(1, exp((1 - g) / 2)) of the part exceeds the bias for every t.
    """
    model, cells = curves.model, curves.cells
    for number, path in enumerate(curves.paths):
        if len(strokes := path.each_stroke()) == 1:
            continue
        image = model.mirrored(mirror_of(curves, number))
        # The mirror image lies twice as far away as the state without that part.
        loss = np.sum(curves.prediction.log_likelihoods(cells))
        loss -= np.sum(CellPrediction(image, curves.angles).log_likelihoods(cells))
        weights = np.array([cells.counts[own].sum() for own in strokes]) / cells.counts.sum()
        share = weights @ np.exp(np.minimum(1 - weights * loss / 2, 0) / 2)
        if share < _NO_SHARE:
            continue
        odd = (model.factor @ model.factor.T - image.factor @ image.factor.T) / 2
        sides = np.array([-share, 0])
        means = np.outer(sides, (model.mean - image.mean) / 2)
        yield Tolerance("recovered phases", estimate.shifts(means, sides[:, None, None] * odd))


def _gain(curves: SweptModel) -> float:
    """Return twice the log-likelihood that the sweep gains over steady noise."""
    steady = CellPrediction(Model.isotropic(curves.cells), curves.angles).log_likelihoods(
        curves.cells
    )
    return 2 * float(curves.log_likelihoods.sum() - steady.sum())


def misfit_findings(curves: SweptModel, level: float) -> list[Finding]:
    """Test whether the variances follow the fitted sweep, over eighths of a fringe and finer.

    Raises:
        NoPhaseDependenceError: The sweep hardly stands out from its misfit. Narrow thermal noise
            swells and fades at random, and some curve always follows part of that.
    """
    cells = curves.cells
    residuals = curves.prediction.residuals(cells)[:, cells.modes :]
    turned = max(np.sum(np.abs(x.speeds()) * np.median(np.diff(x.times))) for x in curves.paths)
    most = min(cells.counts.sum() / _TESTED_SHOTS, len(cells) / 2)
    coarse = max(_TESTED_IN_A_FRINGE * turned / np.pi, 4 * curves.parameters)
    tests = [_misfit(residuals, max(int(min(x, most)), 1)) for x in (coarse, _FINER * coarse)]
    chance, ratio, _ = min(tests)
    if chance * len(tests) >= level:
        return []
    least = (_STANDS_OUT + 2 * PRICE * curves.parameters) * max(x[2] for x in tests)
    if not curves.fringes and _gain(curves) < least:
        raise NoPhaseDependenceError(
            "The noise swells and fades, but follows no sweep, so it gives no phases and no "
            "squeezing."
        )
    message = (
        f"The noise does not follow the recovered sweep: its misfit is {ratio:.2g} times what "
        "chance gives. The phase jumps or shakes, a stroke covers less than a fringe, or the state "
        "drifts. Wrong phases mostly hide squeezing. Select a stretch of `time` within one stroke, "
        "or record a `fringe`."
    )
    return [Finding("sweep", message)]


def _misfit(residuals: Array, count: int) -> tuple[float, float, float]:
    """Return the chance of sums over `count` runs, and their mean square: relative, absolute."""
    starts = np.arange(count) * len(residuals) // count
    sizes = np.diff(starts, append=len(residuals))
    sums = np.add.reduceat(residuals, starts) / np.sqrt(sizes)[:, None]
    # Neighbouring cells show the noise, even if the shots are not Gaussian.
    ratio = float(np.mean(sums**2) / max(np.mean(np.diff(residuals, axis=0) ** 2) / 2, 1))
    return float(chdtrc(sums.size, ratio * sums.size)), ratio, float(np.mean(sums**2))
