"""Testing a protocol's certificates by repeated runs against the true state."""

from __future__ import annotations

import functools
import itertools
import math
import os
import zlib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import bdtrc, betaincinv

from sf_gtomo.distance.trace import trace_distance
from sf_gtomo.errors import DetectorCountError, NoGuaranteeError
from sf_gtomo.gaussian.checks import (
    check_choice,
    check_count,
    check_mode_count,
    check_number,
    check_probability,
)
from sf_gtomo.gaussian.random import random_state
from sf_gtomo.gaussian.state import MAX_SQUEEZING_DB, GaussianState
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.protocols.goal import DEFAULT_EPSILON, MOST_COPIES, Goal
from sf_gtomo.protocols.names import PROTOCOLS, RULES
from sf_gtomo.protocols.protocol import protocol_for
from sf_gtomo.validation.report import Report
from sf_gtomo.validation.subjects import (
    MOST_POINTS,
    as_tuple,
    fingerprints,
    is_ours,
    named_functions,
)
from sf_gtomo.validation.sweep import MOST_TRIALS, run_sweep

# The chance that a sweep calls any of its rows violated although every one is sound.
_FALSE_ALARM = 1e-3
_REFERENCE_MEMORY = 2**25


def validate_protocols(
    protocols: Any = PROTOCOLS,
    *,
    modes: int | Iterable[int] = (1, 2),
    squeezing_db: float | Iterable[float] = (0, 10),
    purity: float | Iterable[float] = 1.0,
    shots: int | Iterable[int] | None = None,
    epsilon: float | Iterable[float] | None = None,
    delta: float = 0.05,
    rule: str = "certified",
    lab: Lab | None = None,
    trials: int = 100,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Report:
    """Run protocols on random states over a grid, and count how often their certificates hold.

    Args:
        protocols: A protocol's name, a function, a list of these, or a dict that labels them. A
            function is called as f(state, shots=N or epsilon=E, delta=D, seed=S) and returns
            an object with `state`, `epsilon` and `copies`, as `tomography` does.
        modes, squeezing_db, purity: One value or several, for the states. Every mode is squeezed
            by `squeezing_db` and is equally hot.
        shots, epsilon: One value or several, of either or both; by default epsilon is 0.1.
        delta: The failure probability that each run is allowed.
        rule, lab: As in `tomography`, for the named protocols. The paper's rule is told the
            squeezing as its prior bound.
        trials: Runs at each point of the grid.
        seed, workers, scheduler, checkpoint, progress: As in `validate_bounds`.

    >>> import sf_gtomo as gt
    >>> report = gt.validate_protocols("transpose", modes=1, squeezing_db=40, trials=5, workers=1)
    >>> report.violated, report.rows[0]["median_epsilon"] <= 0.1
    (False, True)
    """
    delta, rule = check_probability("delta", delta), check_choice("rule", rule, RULES)
    lab = Lab() if lab is None else lab
    if not isinstance(lab, Lab):
        raise ValueError(f"lab must be a gt.Lab, got {lab!r}")
    built_in = {name: functools.partial(_tomography, name, rule, lab) for name in PROTOCOLS}
    if protocols is PROTOCOLS:
        # Not every protocol suits every rule, or a lab with numbers for each detector.
        modes = [check_mode_count("modes", each) for each in as_tuple("modes", modes)]
        suited = [name for name in PROTOCOLS if all(_suits(name, rule, lab, n) for n in modes)]
        protocols = suited or PROTOCOLS
    functions = named_functions("protocols", protocols, built_in)
    cells = _grid(functions, modes, squeezing_db, purity, shots, epsilon)
    for cell in cells:
        # A point that cannot run should fail now, not an hour into the sweep.
        if functions[cell.protocol] in built_in.values():
            protocol_for(Goal(modes=cell.modes, delta=delta, max_copies=MOST_COPIES, **cell.target))
    trials, seed = check_count("trials", trials), check_count("seed", seed, minimum=0)
    if trials * len(cells) > MOST_TRIALS:
        raise ValueError(
            f"a sweep may have at most {MOST_TRIALS:,} runs, got {trials:.8g} `trials` at each of "
            f"{len(cells):,} points"
        )

    settings = {"rule": rule, "delta": delta, "lab": asdict(lab), "seed": seed}
    grid = {key: list(dict.fromkeys(vars(cell)[key] for cell in cells)) for key in vars(cells[0])}
    outcomes = run_sweep(
        _ProtocolTrial(functions, cells, delta, seed),
        trials * len(cells),
        {"kind": "protocols", **settings, **grid, "code_digests": fingerprints(functions)},
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    )
    alarm = _FALSE_ALARM / len(cells)
    rows = (_row(cell, outcomes[k :: len(cells)], delta, alarm) for k, cell in enumerate(cells))
    return Report("protocols", {**settings, "trials": trials}, tuple(rows), tuple(outcomes))


@dataclass(frozen=True)
class _Cell:
    protocol: str
    modes: int
    squeezing_db: float
    purity: float
    shots: int | None
    target_epsilon: float | None

    @property
    def target(self) -> dict[str, Any]:
        return {"epsilon": self.target_epsilon} if self.shots is None else {"shots": self.shots}

    def __str__(self) -> str:
        return ", ".join(f"{key} {value}" for key, value in vars(self).items() if value is not None)


def _grid(
    protocols: Collection[str], modes: Any, squeezing_db: Any, purity: Any, shots: Any, epsilon: Any
) -> tuple[_Cell, ...]:
    def axis(name: str, values: Any, check: Callable[..., Any], **limits: float) -> list[Any]:
        return list(dict.fromkeys(check(name, each, **limits) for each in as_tuple(name, values)))

    targets: list[tuple[int | None, float | None]] = []
    if shots is not None:
        targets += [(each, None) for each in axis("shots", shots, check_count, maximum=MOST_COPIES)]
    if epsilon is not None or shots is None:
        epsilon = DEFAULT_EPSILON if epsilon is None else epsilon
        targets += [(None, each) for each in axis("epsilon", epsilon, check_probability)]
    states = (
        axis("modes", modes, check_mode_count),
        axis("squeezing_db", squeezing_db, check_number, minimum=0, maximum=MAX_SQUEEZING_DB),
        axis("purity", purity, check_number, minimum=1e-9, maximum=1),
    )
    size = math.prod(map(len, (protocols, *states, targets)))
    if size > MOST_POINTS:
        raise ValueError(f"a grid may have at most {MOST_POINTS:,} points, got {size:,}")
    points = itertools.product(protocols, itertools.product(*states), targets)
    return tuple(_Cell(protocol, *state, *target) for protocol, state, target in points)


def _suits(protocol: str, rule: str, lab: Lab, modes: int) -> bool:
    try:
        protocol_for(Goal(modes=modes, protocol=protocol, rule=rule, lab=lab))
    except (DetectorCountError, NoGuaranteeError):
        return False
    return True


def _tomography(protocol: str, rule: str, lab: Lab, state: GaussianState, **options: Any) -> Any:
    from sf_gtomo.workflows.tomography import tomography

    # Rounded, so that the last digit of a state's squeezing cannot change the number of shots.
    prior = max(0.0, round(state.squeezing_db, 6)) if rule == "paper" else None
    return tomography(state, protocol, rule=rule, lab=lab, squeezing_db=prior, **options)


@dataclass(frozen=True)
class _ProtocolTrial:
    functions: Mapping[str, Callable[..., Any]]
    cells: tuple[_Cell, ...]
    delta: float
    seed: int

    def __call__(self, index: int) -> dict[str, Any]:
        repeat, slot = divmod(index, len(self.cells))
        cell = self.cells[slot]
        # Seeded by the point itself, so that a row does not change when the grid grows.
        rng = np.random.default_rng([self.seed, repeat, zlib.crc32(str(cell).encode())])
        state = random_state(
            cell.modes,
            squeezing_db=cell.squeezing_db,
            thermal_photons=(cell.purity ** (-1 / cell.modes) - 1) / 2,
            displacement=3.0,
            seed=rng,
        )
        options = {**cell.target, "delta": self.delta, "seed": int(rng.integers(2**32))}
        function = self.functions[cell.protocol]
        try:
            result = function(state, **options)
            epsilon, copies = result.epsilon, check_count("copies", result.copies)
            epsilon = None if epsilon is None else check_number("epsilon", epsilon, minimum=0)
            tolerance = min(1e-3, max(1e-6, (epsilon or 1) / 1000))
            distance = trace_distance(
                state, result.state, tolerance=tolerance, max_memory=_REFERENCE_MEMORY
            )
        except (Exception, SystemExit) as error:
            refusal = isinstance(error, ValueError) and not isinstance(error, np.linalg.LinAlgError)
            if is_ours(function) and not refusal:
                raise
            cause = error if isinstance(error, ValueError) else repr(error)
            raise ValueError(f"run {repeat} of {cell} failed: {cause}") from error
        return {**vars(cell), "epsilon": epsilon, "copies": copies, "distance": asdict(distance)}


def _row(cell: _Cell, runs: list[dict[str, Any]], delta: float, alarm: float) -> dict[str, Any]:
    claimed = [run for run in runs if run["epsilon"] is not None]
    failures = sum(run["distance"]["lower"] > run["epsilon"] for run in claimed)
    doubtful = sum(run["distance"]["upper"] > run["epsilon"] for run in claimed)
    errors = [(run["distance"]["lower"] + run["distance"]["upper"]) / 2 for run in runs]
    epsilon = float(np.median([run["epsilon"] for run in claimed])) if claimed else None
    likely_error = float(np.quantile(errors, 1 - delta))

    total, verdict = len(runs), "ok"
    if failures and bdtrc(failures - 1, total, delta) < alarm:
        verdict = "VIOLATED"
    elif not claimed or doubtful - failures > delta * total:
        verdict = "undecided"
    return {
        **vars(cell),
        "runs": total,
        "failures": failures,
        "undecided": doubtful - failures,
        "withheld": total - len(claimed),
        "coverage": 1 - doubtful / total,
        "coverage_low": _lower_confidence_limit(total - doubtful, total),
        "coverage_high": 1 - _lower_confidence_limit(failures, total),
        "median_copies": float(np.median([run["copies"] for run in runs])),
        "median_epsilon": epsilon,
        "median_error": float(np.median(errors)),
        "tightness": None if epsilon is None else epsilon / likely_error,
        "verdict": verdict,
    }


def _lower_confidence_limit(successes: int, total: int) -> float:
    """Return the lower end of the two-sided 95% Clopper-Pearson interval."""
    return float(betaincinv(successes, total - successes + 1, 0.025)) if successes else 0.0
