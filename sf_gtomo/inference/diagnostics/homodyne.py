"""Diagnostics of a homodyne scan, from its residuals about the best Gaussian model.

The residuals are z_i = (y_i - P_i mu) / sqrt(P_i T P_i^T) for each mode, shape (N,). The tests are
listed in docs/homodyne.md, "The diagnostics"; their levels are asymptotic.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.cells import CellSums
from sf_gtomo.inference.diagnostics.clipping import Edge
from sf_gtomo.inference.diagnostics.correlation import Lags
from sf_gtomo.inference.diagnostics.harmonics import harmonic_findings, sector_of
from sf_gtomo.inference.diagnostics.leeway import Leeway
from sf_gtomo.inference.diagnostics.offset import detector_offset
from sf_gtomo.inference.diagnostics.scan_drift import scan_drift_findings
from sf_gtomo.inference.diagnostics.shape import GLITCH, outlier_findings, row_products
from sf_gtomo.inference.diagnostics.significance import score_limit
from sf_gtomo.inference.diagnostics.uncertainty import uncertainty_finding
from sf_gtomo.inference.finding import Finding, one_of_each
from sf_gtomo.inference.homodyne.likelihood import GaussianModel, maximise, physical_limit
from sf_gtomo.inference.homodyne.marginal import Marginal, PhaseCells, Prediction
from sf_gtomo.inference.homodyne.scan import Groups, Scan
from sf_gtomo.inference.risk import SCAN_CHANNEL, SCAN_RECORD
from sf_gtomo.inference.systematics.allowances import slack
from sf_gtomo.inference.systematics.chain import CorrectionChain
from sf_gtomo.measurement.calibration import Calibration

_TOLERANCE = 0.01
_LOOSENED = 0.3
_CLEARLY = 1e-6
# With fewer shots than this for each parameter, a free fit can pass through single shots.
_MIN_SHOTS_PER_PARAMETER = 8
# Pairs of modes further apart than this are not combined.
_PAIR_REACH = 3
_MOST_SETTINGS = 256


def free_model(scan: Scan, model: GaussianModel, noise: Array) -> GaussianModel:
    """Return the best Gaussian model of the shots, whether or not it is a quantum state.

    With a phase for every shot, a variance that vanishes at one of them is infinitely likely. So
    the uncertainty principle is only loosened, unless the shots clearly reject it.
    """
    loosened = _LOOSENED * physical_limit(noise)
    if not (model.constrained and testable(scan)):
        return replace(model, limit=loosened)
    free = maximise(scan.groups, model, loosened, _TOLERANCE)
    rejected = free.log_likelihood - model.log_likelihood > chdtri(len(noise) ** 2, _CLEARLY) / 2
    return maximise(scan.groups, free, None, _TOLERANCE) if free.constrained and rejected else free


def scan_findings(
    scan: Scan,
    cells: Sequence[PhaseCells],
    model: GaussianModel,
    free: GaussianModel,
    calibration: Calibration,
    level: float,
) -> list[Finding]:
    """Return what is wrong with `scan`. Clean shots give any finding with chance about `level`.

    `model` is the best physical model and `free` the best of all; `cells` bins each mode's phases.
    """
    if not testable(scan):
        return []
    levels = SCAN_RECORD.of(level)
    offset_bounds = calibration.offset_error(levels["calibration"])
    sizes = np.resize(calibration.lab.phase_error, scan.groups.modes)
    leeway = Leeway.of(scan.groups, free, sizes) if sizes.any() else None
    chain = CorrectionChain.of_scan(calibration, levels["calibration"])
    found = _uncertainty_findings(
        scan.groups, model, free, calibration.noise, chain, leeway, levels["uncertainty"]
    )
    marginals = [Marginal.of(scan.groups, free, mode) for mode in range(scan.groups.modes)]
    found += _clipping_findings(scan, marginals, calibration, levels["clipping"])
    offsets, offset_errors = np.array(
        [detector_offset(scan.groups, *x) for x in enumerate(marginals)]
    ).T
    scores = np.maximum(np.abs(offsets) - offset_bounds, 0) / offset_errors
    if leeway is not None:
        # By Cauchy-Schwarz, errors of the residuals' means move a score by at most this.
        scores -= math.sqrt(leeway.mean**2 @ scan.groups.counts)
    limit = score_limit(levels["offset"], len(offsets))
    if scores.max() > limit or offset_bounds.any():
        # One fault should not be reported again under other names.
        shifted = replace(scan.groups, means=scan.groups.means - offsets[:, None])
        scan = replace(scan, values=scan.values - offsets[:, None], groups=shifted)
        free = maximise(shifted, free, free.limit, _TOLERANCE)
        marginals = [Marginal.of(shifted, free, mode) for mode in range(shifted.modes)]
    channels = _Channels(scan, free, marginals, cells)
    if leeway is not None:
        leeway = leeway.after_fit(scan.groups.counts, marginals)
        leeway = Leeway(scan.by_shot(leeway.mean), scan.by_shot(leeway.variance))
    inflation = 1.0
    for channel in channels:
        failed, factor = channel.findings(levels["channels"] / len(channels), leeway)
        found, inflation = found + failed, max(inflation, factor)
    found = one_of_each(found)
    if scores.max() > limit * math.sqrt(inflation):
        mode = int(scores.argmax())
        raw = offsets[mode] / calibration.scale[mode]
        message = (
            f"No displacement explains the mean: mode {mode} has a constant part of {raw:+.3g} at "
            f"every phase, in the record's units ({abs(offsets[mode]) / offset_errors[mode]:.1f} "
            "standard errors), whereas a displacement changes sign over half a turn. If it is the "
            "detector's offset, give a vacuum record or subtract it."
        )
        found.insert(0, Finding("mean", message))
    return found


@dataclass(frozen=True, eq=False)
class _Channel:
    """Residuals that should be independent and standard normal, with each one's cell of phase."""

    place: str
    residuals: Array
    cell: Array
    phases: Array
    sectors: tuple[Array, ...]
    direction: Array | None = None

    def findings(self, level: float, leeway: Leeway | None) -> tuple[list[Finding], float]:
        """Return the findings, and the factor by which any correlation widens the errors."""
        levels = SCAN_CHANNEL.of(level)
        residuals = np.empty(len(self.residuals), dtype=np.float32)
        np.clip(self.residuals, -GLITCH, GLITCH, out=residuals, casting="same_kind")
        sums = CellSums.of(residuals, self.cell, np.degrees(self.phases), self.place, leeway)
        shot = int(max(residuals.argmin(), residuals.argmax(), key=lambda i: abs(residuals[i])))
        farthest, where = abs(float(residuals[shot])), f"shot {shot + 1:,} of {self.place}"
        if leeway is not None:
            farthest = (farthest - leeway.mean[shot]) / math.sqrt(1 + leeway.variance[shot])
        outliers = outlier_findings(farthest, len(residuals), where, levels["outliers"])
        if outliers and farthest**4 > sums.sums[4, -1] / 2:
            return outliers, 1.0  # It upsets every other test.
        found = sums.shape_findings(levels["shape"]) or outliers
        if sums.mean_findings(levels["mean"], 1) or sums.variance_findings(levels["variance"], 1):
            residuals = sums.standardised(residuals, self.cell)
        centred = (residuals - residuals.mean())[None]
        lags = Lags.of(centred, row_products(centred, centred))
        allowed = 0.0 if leeway is None else float(np.mean(leeway.mean**2))
        correlated = lags.findings([self.place], levels["correlation"], allowed)
        inflation = lags.inflation if correlated else 1.0
        found = found or harmonic_findings(
            residuals, self.sectors, self.place, levels["harmonics"], inflation, leeway
        )
        found += correlated + sums.mean_findings(levels["mean"], inflation)
        found += sums.variance_findings(levels["variance"], inflation)
        if self.direction is not None:
            found += scan_drift_findings(
                residuals, self.direction, self.place, levels["drift"], inflation, leeway
            )
        return found, inflation


class _Channels:
    """Each mode's residuals, and the sum and difference of those of nearby modes."""

    def __init__(
        self,
        scan: Scan,
        model: GaussianModel,
        marginals: Sequence[Marginal],
        cells: Sequence[PhaseCells],
    ) -> None:
        self.scan, self.model, self.marginals, self.cells = scan, model, marginals, cells
        pairs = itertools.combinations(range(len(marginals)), 2)
        self.pairs = [(first, second) for first, second in pairs if second - first <= _PAIR_REACH]

    def __len__(self) -> int:
        return len(self.marginals) + 2 * len(self.pairs)

    def __iter__(self) -> Iterator[_Channel]:
        scan, residuals, sectors = self.scan, [], []
        for mode, cells in enumerate(self.cells):
            standardised, direction = self._standardised(mode)
            residuals.append(standardised)
            sectors.append(scan.by_shot(sector_of(direction)))
            cell, own = scan.by_shot(cells.cell), (sectors[mode],)
            direction = scan.by_shot(direction)
            yield _Channel(f"mode {mode}", standardised, cell, cells.phases, own, direction)
        for first, second in self.pairs:
            cells = self.cells[first]
            if scan.runs is not None and len(scan.groups) <= _MOST_SETTINGS:
                cells = PhaseCells(np.arange(len(scan.groups)), scan.groups.phases[first])
            correlation, both = self._correlation(first, second), (sectors[first], sectors[second])
            for sign, word in ((1, "sum"), (-1, "difference")):
                deviation = np.sqrt(np.maximum(2 + 2 * sign * correlation, 1e-15))
                combined = (residuals[first] + sign * residuals[second]) / scan.by_shot(deviation)
                place = f"the {word} of modes {first} and {second}"
                yield _Channel(place, combined, scan.by_shot(cells.cell), cells.phases, both)

    def _standardised(self, mode: int) -> tuple[Array, Array]:
        """Return each shot's residual, (N,), and each group's direction, (2, K)."""
        scan, marginal = self.scan, self.marginals[mode]
        if scan.runs is not None:
            mean, deviation, direction = marginal.at()
            residuals = scan.values[mode] - scan.by_shot(mean)
            residuals /= scan.by_shot(deviation)
            return residuals, direction.astype(np.float32)
        residuals = np.empty(len(scan.groups))
        directions = np.empty((2, len(residuals)), np.float32)

        def fill(run: slice, predicted: Prediction) -> None:
            residuals[run] = (scan.values[mode, run] - predicted.mean) / predicted.deviation
            directions[:, run] = predicted.direction

        marginal.map(fill)
        return residuals, directions

    def _correlation(self, first: int, second: int) -> Array:
        groups, n = self.scan.groups, len(self.marginals)
        block = self.model.factor[[first, n + first]] @ self.model.factor[[second, n + second]].T
        left, right = (np.array([groups.cos[mode], groups.sin[mode]]) for mode in (first, second))
        covariance = np.einsum("dk,dk->k", left, block @ right)
        one, other = (self.marginals[mode].at().deviation for mode in (first, second))
        return covariance / (one * other)


def testable(scan: Scan) -> bool:
    """Whether `scan` has enough shots for its diagnostics."""
    modes, shots = scan.values.shape
    return shots >= _MIN_SHOTS_PER_PARAMETER * (2 * modes + 3)


def _uncertainty_findings(
    groups: Groups,
    model: GaussianModel,
    free: GaussianModel,
    noise: Array,
    chain: CorrectionChain,
    leeway: Leeway | None,
    level: float,
) -> list[Finding]:
    """Compare the likelihoods with and without the uncertainty principle.

    Twice the log of their ratio is held against chi-square with n^2 degrees, one for each real
    parameter of a Hermitian constraint on n pure modes.
    """
    threshold, limit = chdtri(groups.modes**2, level) / 2, physical_limit(noise)
    whiten = np.linalg.inv(free.factor)
    if leeway is not None:
        threshold = (math.sqrt(2 * threshold) + leeway.misfit(groups.counts)) ** 2 / 2
    if free.log_likelihood - model.log_likelihood > threshold and chain.steps:
        cov = free.factor @ free.factor.T - np.diag(np.tile(noise, 2))
        allowed = free.factor @ slack(chain, free.mean, cov, whiten)[0] @ free.factor.T
        model = maximise(groups, model, limit + allowed, _TOLERANCE)
    if free.log_likelihood - model.log_likelihood <= threshold:
        return []
    return [uncertainty_finding(-1 / float(np.linalg.eigvalsh(whiten @ limit @ whiten.T)[0]))]


def _clipping_findings(
    scan: Scan, marginals: Sequence[Marginal], calibration: Calibration, level: float
) -> list[Finding]:
    for (mode, values), side in itertools.product(enumerate(scan.values), (-1, 1)):
        shot = int(values.argmax() if side > 0 else values.argmin())
        if np.count_nonzero(values == values[shot]) == 1:
            continue
        group, edge = scan.group_of(shot), Edge(side)
        (mean,), (deviation,), _ = marginals[mode].at(slice(group, group + 1))
        edge.add(values)
        if edge.log_chance(mean, deviation) < math.log(level / (2 * len(marginals))):
            reading = values[shot] / calibration.scale[mode] + calibration.offset[mode]
            return [replace(edge, outermost=side * reading).finding(len(values), f"mode {mode}")]
    return []
