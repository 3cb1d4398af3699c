"""The state and the phases that are most likely together, by Fisher's scoring."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.sweep.cells import Cells
from sf_gtomo.inference.sweep.likelihood import Angles, CellPrediction, Model
from sf_gtomo.inference.sweep.paths import Path

# With the state's, the sandwich can give each figure its own degrees of freedom up to this many.
MOST_PARAMETERS = 100
# A further parameter must raise the log-likelihood by this much.
PRICE = 2.5
_DEGREES = (2, 3, 4, 5, 7, 9, 12, 16, 22, 30)
_MOST_STEPS, _HALVINGS = 40, 8
_SETTLED = 0.01
# A first curve must follow the rough path to this many radians rms.
_HELD = 0.15
_FINEST_FRINGE = 1e-4


@dataclass(frozen=True, eq=False)
class SweptModel:
    """A `model` of the `cells`, with one path for all modes or one for each.

    Attributes:
        designs: For each path, the changes (K, p) that it may take. Without, the phases are fixed.
        fringes: Whether each path has a monitor channel, a + b cos(phase) plus noise.
        stated: The angles, if they are known; there are then no paths.
    """

    cells: Cells
    model: Model
    paths: Sequence[Path] = ()
    designs: Sequence[Array] = ()
    fringes: bool = False
    stated: Angles | None = None

    @property
    def shared(self) -> bool:
        """Whether several modes always have one phase."""
        if self.stated is not None:
            return self.cells.modes > 1 and not np.ptp(self.stated.nodes, axis=2).any()
        return len(self.paths) == 1 < self.cells.modes

    @property
    def parameters(self) -> int:
        """The number of the phases' parameters."""
        return sum(design.shape[1] for design in self.designs)

    @cached_property
    def angles(self) -> Angles:
        """The phases within each cell."""
        if self.stated is not None:
            return self.stated
        phases = np.column_stack([path.phases for path in self.paths])
        speeds = np.column_stack([path.speeds() for path in self.paths])
        deviations = speeds * np.sqrt(self.cells.spreads)[:, None]
        return Angles.around(phases, deviations, self.cells.modes)

    @cached_property
    def prediction(self) -> CellPrediction:
        """What the model expects of each cell."""
        return CellPrediction(self.model, self.angles)

    @cached_property
    def log_likelihoods(self) -> Array:
        """Each cell's log-likelihood, with that of its fringes."""
        total = self.prediction.log_likelihoods(self.cells)
        for fringe in self.fringe_fits:
            total = total - math.log(fringe.noise) - fringe.residuals**2 / 2
        return total

    @cached_property
    def fringe_fits(self) -> list[FringeFit]:
        """The fit to each monitor channel, if those are fringes."""
        paths = range(len(self.paths) if self.fringes else 0)
        return [FringeFit.of(self.cells.monitors[:, x], self.angles, x) for x in paths]

    def scaled(self, scale: Array) -> SweptModel:
        """Return the same fit to shots that are multiplied by `scale` (n,)."""
        cells, both = self.cells, np.tile(scale, 2)
        squares = cells.squares * np.outer(scale, scale)
        model = Model(self.model.mean * both, self.model.factor * both[:, None])
        return replace(
            self, cells=replace(cells, means=cells.means * scale, squares=squares), model=model
        )

    def linearised(self, *, through_mean: bool = True) -> tuple[Array, Array, list[Array]]:
        """Return residuals (K, f), their derivatives (K, f, q), and each path's changes (K, p)."""
        residuals = self.prediction.residuals(self.cells)
        by_state = self.prediction.by_state(self.cells)
        if not self.designs:
            return residuals, by_state, []
        by_phase = self.prediction.by_phase(self.cells, through_mean=through_mean)
        if self.shared:
            by_phase = by_phase.sum(axis=2, keepdims=True)
        designs = list(self.designs)
        if not self.fringes:
            # A constant would only turn the state, so the weighted mean phase is held.
            weights = np.sum(by_phase**2, axis=(1, 2)) + 1e-300
            designs = [x[:, 1:] - np.average(x[:, 1:], axis=0, weights=weights) for x in designs]
        columns = [by_state, *(by_phase[..., [j]] * x[:, None] for j, x in enumerate(designs))]
        jacobian = np.concatenate(columns, axis=2)
        ends = np.cumsum([x.shape[2] for x in columns])
        for j, fringe in enumerate(self.fringe_fits):
            row = np.zeros((len(residuals), 1, ends[-1]))
            row[:, 0, ends[j] : ends[j + 1]] = fringe.by_parameters(designs[j])
            residuals = np.column_stack([residuals, fringe.residuals])
            jacobian = np.concatenate([jacobian, row], axis=1)
        return residuals, jacobian, designs

    def fitted(self) -> SweptModel:
        """Return the nearest maximum of the likelihood."""
        current = self
        for _ in range(_MOST_STEPS):
            residuals, jacobian, designs = current.linearised()
            flat = jacobian.reshape(residuals.size, -1)
            information = flat.T @ flat
            ridge = np.diag(1e-9 * np.diagonal(information) + 1e-12)
            score = residuals.ravel() @ flat
            step = np.linalg.solve(information + ridge, score)
            better = current._improved(step, designs) if step @ score > _SETTLED else None
            if better is None:
                break
            current = better
        return current

    def _improved(self, step: Array, designs: list[Array]) -> SweptModel | None:
        ends = np.cumsum([self.model.size, *(x.shape[1] for x in designs)])
        for halving in range(_HALVINGS):
            state, *changes = np.split(step / 2**halving, ends[:-1])
            if (model := self.model.moved(state)) is None:
                continue
            model = model.completed() if self.shared else model
            moves = zip(self.paths, designs, changes, strict=False)
            paths = [path.with_phases(path.phases + x @ change) for path, x, change in moves]
            trial = replace(self, model=model, paths=paths or self.paths)
            if trial.log_likelihoods.sum() > self.log_likelihoods.sum():
                return trial
        return None


@dataclass(frozen=True, eq=False)
class FringeFit:
    """The least squares of a + b cos(phase) to a channel. `residuals` (K,) are over `noise`."""

    basis: Array
    slopes: Array
    residuals: Array
    noise: float
    amplitude: float

    @classmethod
    def of(cls, values: Array, angles: Angles, mode: int) -> FringeFit:
        """Return the fit to `values` (K,) at the angles of one `mode`."""
        cos, sin = (angles.average(x(angles.nodes[..., mode])) for x in (np.cos, np.sin))
        basis = np.column_stack([np.ones_like(cos), cos])
        terms = np.linalg.lstsq(basis, values, rcond=None)[0]
        misfit, amplitude = values - basis @ terms, abs(float(terms[1]))
        noise = math.hypot(float(misfit.std()), _FINEST_FRINGE * amplitude)
        return cls(basis, -terms[1] * sin / noise, misfit / noise, noise, amplitude)

    def by_parameters(self, design: Array) -> Array:
        """Return the derivatives (K, p) by a path's parameters, with a and b fitted anew."""
        changes = self.slopes[:, None] * design
        return changes - self.basis @ np.linalg.lstsq(self.basis, changes, rcond=None)[0]


def state_at(cells: Cells, paths: Sequence[Path]) -> SweptModel:
    """Return the most likely state for fixed `paths`."""
    return SweptModel(cells, Model.isotropic(cells), paths).fitted()


def smoothest_fit(
    cells: Cells, paths: Sequence[Path], *, fringes: bool = False
) -> SweptModel | None:
    """Fit curves of rising degree from the rough `paths`, and return the one worth its price.

    Returns None if there are too many strokes.
    """
    best, latest, failures = None, state_at(cells, paths), 0
    for designs in _ladder(cells, paths, MOST_PARAMETERS - latest.model.size):
        start = _projected(latest.paths, designs)
        latest = SweptModel(cells, latest.model, start, designs, fringes).fitted()
        if best is None or _worth(latest) > _worth(best):
            best, failures = latest, 0
        elif (failures := failures + 1) == 2:
            break
    return best


def _ladder(cells: Cells, paths: Sequence[Path], room: int) -> Iterator[list[Array]]:
    """Yield designs of rising degree. One too stiff to hold `paths` would slip by whole fringes."""
    skipped, holds = None, False
    for degree in _DEGREES:
        designs = [path.design(degree, cells.parts) for path in paths]
        if sum(design.shape[1] for design in designs) > room:
            break
        pairs = zip(paths, _projected(paths, designs), strict=True)
        holds = holds or all(np.std(a.phases - b.phases) < _HELD for a, b in pairs)
        skipped = None if holds else designs
        if holds:
            yield designs
    if skipped is not None:
        yield skipped


def _projected(paths: Sequence[Path], designs: Sequence[Array]) -> list[Path]:
    return [p.with_phases(x @ (p.phases @ x)) for p, x in zip(paths, designs, strict=True)]


def _worth(curves: SweptModel) -> float:
    return float(curves.log_likelihoods.sum()) - PRICE * curves.parameters
