"""Testing bounds against true trace distances."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sf_gtomo.distance import bounds as ours
from sf_gtomo.distance.fidelity import fidelity
from sf_gtomo.distance.pair import Pair
from sf_gtomo.distance.trace import Distance, reference_distance
from sf_gtomo.gaussian.checks import check_count, check_mode_count, check_number
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.validation.pairs import FAMILIES, Recipe, draw_recipe
from sf_gtomo.validation.report import Counterexample, Report, tightness_points
from sf_gtomo.validation.subjects import as_tuple, fingerprints, is_ours, named_functions
from sf_gtomo.validation.sweep import MOST_TRIALS, run_sweep

# A smaller excess may be the rounding of the function under test.
_MARGIN = 1e-9
_REFERENCE_MEMORY = 2**24
# Coprime to the number of families, so that searches start from each of them.
_SEARCH_EVERY = 25
_SEARCH_STEPS = 20


def _integrated_derivative(a: GaussianState, b: GaussianState) -> float:
    """Return half the integral of `derivative` from a to b, in the frame where a is thermal."""
    pair = Pair.of(a, b)
    identity = np.eye(len(pair.shift))
    start = GaussianState.from_williamson(0 * pair.shift, identity, pair.first_nu)
    resolution = a.resolution + b.resolution
    end = GaussianState.from_williamson(pair.shift, pair.symplectic, pair.second_nu, resolution)
    # The integrand is convex, so the mean of its ends is above its integral.
    rates = (ours.derivative(state, pair.shift, end.cov - start.cov) for state in (start, end))
    return sum(rates) / 4


_VALID: dict[str, Callable[..., Any]] = {
    "perturbation": ours.perturbation,
    "derivative": _integrated_derivative,
    "local": ours.local,
    "pure": ours.pure,
    "fisher": ours.fisher,
    "fuchs_van_de_graaf": ours.fuchs_van_de_graaf,
}
_BUILT_IN = {**_VALID, "invalid_printed_perturbation": ours.invalid_printed_perturbation}


def validate_bounds(
    bounds: Any = None,
    *,
    pairs: int = 1000,
    modes: int | Iterable[int] = (1, 2, 3),
    max_squeezing_db: float = 30.0,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Report:
    """Test bounds against true trace distances, on random and adversarial pairs of states.

    Args:
        bounds: A name from `gt.bounds`, a function, a list of these, or a dict that labels them.
            A function takes two `GaussianState`s and returns an upper bound on their trace
            distance, or (lower, upper). The default is every valid bound of ours.
        pairs: How many pairs to try, shared equally between the numbers of `modes`.
        max_squeezing_db: The most that a pair's common frame is squeezed.
        seed: Decides every number in the report, however the work is shared out.
        workers: Processes on this machine; by default one for each core.
        scheduler: The address of a Dask scheduler, or a Dask client or cluster, to run on instead.
        checkpoint: A file that keeps finished trials. The same call resumes from it.
        progress: Show a progress bar on standard error.

    >>> import sf_gtomo as gt
    >>> report = gt.validate_bounds("invalid_printed_perturbation", pairs=10, modes=1, workers=1)
    >>> worst = report.counterexamples[0]
    >>> report.violated, worst.claimed < worst.distance.lower
    (True, True)
    """
    trial = _BoundTrial(
        named_functions("bounds", _VALID if bounds is None else bounds, _BUILT_IN),
        tuple(dict.fromkeys(check_mode_count("modes", each) for each in as_tuple("modes", modes))),
        check_number("max_squeezing_db", max_squeezing_db, minimum=0, maximum=80),
        check_count("seed", seed, minimum=0),
    )
    pairs = check_count("pairs", pairs, minimum=len(trial.modes), maximum=MOST_TRIALS)
    settings = {**vars(trial), "bounds": list(trial.bounds), "modes": list(trial.modes)}
    outcomes = run_sweep(
        trial,
        pairs,
        {"kind": "bounds", **settings, "code_digests": fingerprints(trial.bounds)},
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    )
    rows = (_row(name, n, outcomes) for name in trial.bounds for n in trial.modes)
    worst = (_counterexample(name, trial, outcomes) for name in trial.bounds)
    settings["pairs"] = pairs
    return Report("bounds", settings, tuple(rows), tuple(outcomes), tuple(filter(None, worst)))


@dataclass(frozen=True)
class _BoundTrial:
    bounds: Mapping[str, Callable[..., Any]]
    modes: tuple[int, ...]
    max_squeezing_db: float
    seed: int

    def __call__(self, index: int) -> dict[str, Any]:
        family, a, b = self.pair(index)
        return {
            "modes": a.num_modes,
            "family": family,
            "distance": asdict(_reference(a, b)),
            "claims": {name: self._claim(name, a, b, index) for name in self.bounds},
        }

    def pair(self, index: int) -> tuple[str, GaussianState, GaussianState]:
        """Return the family and the states of one trial."""
        rng = np.random.default_rng([self.seed, index])
        turn, slot = divmod(index, len(self.modes))
        family = FAMILIES[turn % len(FAMILIES)]
        recipe = draw_recipe(family, self.modes[slot], self.max_squeezing_db, rng)
        searches, remainder = divmod(turn + 1, _SEARCH_EVERY)
        if remainder:
            return family, *recipe.states()
        name = list(self.bounds)[searches % len(self.bounds)]
        best = self._ratio(name, recipe, index)
        for _ in range(_SEARCH_STEPS):
            candidate = recipe.mutated(rng)
            if (ratio := self._ratio(name, candidate, index)) < best:
                recipe, best = candidate, ratio
        return "search", *recipe.states()

    def _ratio(self, name: str, recipe: Recipe, index: int) -> float:
        a, b = recipe.states()
        distance = _reference(a, b)
        if not 1e-5 < distance.lower < 0.9:
            return math.inf
        return self._claim(name, a, b, index)[1] / distance.lower

    def _claim(self, name: str, a: GaussianState, b: GaussianState, index: int) -> list[float]:
        try:
            value = self.bounds[name](a, b)
        except (Exception, SystemExit) as error:
            if is_ours(self.bounds[name]):
                raise
            raise ValueError(
                f"the bound {name} raised {error!r} on pair {index}, {a}, {b}"
            ) from error
        claim = np.asarray(value)
        if claim.dtype.kind not in "fiu" or claim.shape not in ((), (2,)) or np.isnan(claim).any():
            raise ValueError(
                f"the bound {name} must return a real number or (lower, upper), and 1 where it "
                f"does not apply; got {value!r} on pair {index}, {a}, {b}"
            )
        return [0.0, float(claim)] if claim.ndim == 0 else claim.astype(float).tolist()


def _reference(a: GaussianState, b: GaussianState) -> Distance:
    # The fidelity only sets the effort: the bracket holds whatever the tolerance.
    tolerance = max(1e-6, 1e-3 * math.sqrt(1 - fidelity(a, b)))
    return reference_distance(a, b, tolerance=tolerance, max_memory=_REFERENCE_MEMORY)


def _violation(name: str, outcome: dict[str, Any]) -> tuple[float, float] | None:
    """Return the relative miss and the value claimed, if the true distance contradicts it."""
    (lower, upper), distance = outcome["claims"][name], outcome["distance"]
    if upper < distance["lower"] - _MARGIN:
        return 1 - upper / max(distance["lower"], _MARGIN), upper
    if lower > distance["upper"] + _MARGIN:
        return 1 - distance["upper"] / lower, lower
    return None


def _is_confirmed(name: str, outcome: dict[str, Any]) -> bool:
    (lower, upper), distance = outcome["claims"][name], outcome["distance"]
    return lower <= distance["lower"] + _MARGIN and upper >= distance["upper"] - _MARGIN


def _row(name: str, modes: int, outcomes: list[dict[str, Any]]) -> dict[str, Any]:
    own = [outcome for outcome in outcomes if outcome["modes"] == modes]
    violations = sum(_violation(name, outcome) is not None for outcome in own)
    undecided = len(own) - violations - sum(_is_confirmed(name, outcome) for outcome in own)
    ratios = [ratio for _, ratio in tightness_points(name, own)]
    spread = np.quantile(ratios, [0, 0.5, 0.9]).tolist() if ratios else [None] * 3
    return {
        "bound": name,
        "modes": modes,
        "pairs": len(own),
        "violations": violations,
        "undecided": undecided,
        **dict(zip(("least_ratio", "median_ratio", "p90_ratio"), spread, strict=True)),
        "verdict": "VIOLATED" if violations else "undecided" if undecided == len(own) else "ok",
    }


def _counterexample(
    name: str, trial: _BoundTrial, outcomes: list[dict[str, Any]]
) -> Counterexample | None:
    misses = [(miss, k) for k, each in enumerate(outcomes) if (miss := _violation(name, each))]
    if not misses:
        return None
    (_, claimed), index = max(misses)
    family, a, b = trial.pair(index)
    distance = Distance(**outcomes[index]["distance"])
    return Counterexample(name, claimed, distance, a, b, index, family)
