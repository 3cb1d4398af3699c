"""Which parts of a state a set of phases leaves undetermined.

The state is determined when mu -> (P_i mu) and T -> (P_i T P_i^T) are one to one
(docs/homodyne.md, "The model").
"""

from __future__ import annotations

import itertools

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.scan import Groups

# Above the rounding of phases written with five digits, such as 3.1416 for pi.
SINGULAR = 1e-9
_LISTED = 6


def missing_parts(groups: Groups, threshold: float = SINGULAR) -> list[str]:
    """Name the combinations of moments on which the settings have less than `threshold` weight.

    Each mode's and each pair's block of the covariance is seen by its own products of outcomes,
    so the blocks are judged one by one. Modes count from 0.
    """
    missing = []
    for first, second in itertools.combinations_with_replacement(range(groups.modes), 2):
        c, s = groups.cos[first], groups.sin[first]
        if first == second:
            x, p = f"x{first}", f"p{first}"
            missing += _unseen(np.array([c, s]), [f"mean({x})", f"mean({p})"], threshold)
            features = np.array([c * c, c * s, s * s])
            names = [f"var({x})", f"cov({x}, {p})", f"var({p})"]
        else:
            other = groups.cos[second], groups.sin[second]
            features = np.array([a * b for a in (c, s) for b in other])
            names = [f"cov({a}{first}, {b}{second})" for a in "xp" for b in "xp"]
        missing += _unseen(features, names, threshold)
    return missing


def listed(parts: list[str]) -> str:
    """Return the first few of `parts` as running text."""
    more = f"; and {len(parts) - _LISTED} more" if len(parts) > _LISTED else ""
    return "; ".join(parts[:_LISTED]) + more


def check_determined(groups: Groups) -> None:
    """Refuse settings that do not determine the state, naming what is missing."""
    missing = missing_parts(groups)
    if not missing:
        return
    advice = "Each mode needs at least three phases that differ modulo 180 degrees"
    if groups.modes > 1:
        advice += (
            ", and each pair of modes four settings such as (0, 0), (0, 90), (90, 0) and (90, 90). "
            "One phase shared by all modes is not enough"
        )
    raise ValueError(
        f"The phases do not determine the state. Missing: {listed(missing)}. {advice}."
    )


def _unseen(features: Array, names: list[str], threshold: float) -> list[str]:
    """Name the null vectors of the Gram matrix of `features`, shape (len(names), K)."""
    values, vectors = np.linalg.eigh(features @ features.T)
    null = vectors[:, values <= threshold * features.shape[1]].T
    # Elimination makes each combination involve as few moments as possible.
    for index, row in enumerate(null):
        pivot = int(np.abs(row).round(6).argmax())
        row /= row[pivot]
        others = np.arange(len(null)) != index
        null[others] -= np.outer(null[others, pivot], row)
    return sorted(_combination(row, names) for row in null)


def _combination(weights: Array, names: list[str]) -> str:
    terms = []
    for weight, name in zip(weights.round(2), names, strict=True):
        if abs(weight) >= 0.05:
            size = "" if abs(weight) == 1 else f"{abs(weight):g} "
            terms.append(f"{'+' if weight > 0 else '-'} {size}{name}")
    return " ".join(terms).removeprefix("+ ")
