"""Strawberry Fields' states and results as Gaussian states, recognised without importing it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

from sf_gtomo.gaussian.state import GaussianState


class SFState(Protocol):
    """A state from Strawberry Fields' Gaussian or bosonic backend."""

    hbar: float

    def means(self) -> Any: ...


class SFResult(Protocol):
    """What a Strawberry Fields engine returns."""

    state: Any
    samples: Any
    samples_dict: Any


StateLike: TypeAlias = GaussianState | SFState | SFResult


def as_state(name: str, value: Any, modes: int | Sequence[int] | None = None) -> GaussianState:
    """Return the state that `value` holds on `modes`. Errors call the argument `name`."""
    if hasattr(value, "samples_dict"):
        value = _state_after_run(name, value, modes)
    state = _converted(name, value)
    return state if modes is None else state.reduced(modes)


def _converted(name: str, value: Any) -> GaussianState:
    if isinstance(value, GaussianState):
        return value
    if hasattr(value, "hbar") and callable(getattr(value, "cov", None)):
        return GaussianState(value.means(), value.cov(), hbar=value.hbar)
    if hasattr(value, "hbar") and hasattr(value, "num_weights"):
        if value.num_weights != 1:
            raise ValueError(
                f"{name} must be a Gaussian state, but is a sum of {value.num_weights} Gaussians"
            )
        means, cov = (np.real_if_close(each[0]) for each in (value.means(), value.covs()))
        return GaussianState(means, cov, hbar=value.hbar, ordering="xpxp")
    raise ValueError(
        f"{name} must be a GaussianState, got {type(value).__name__}. A state or result from "
        "Strawberry Fields' Gaussian or bosonic backend serves too. Pass `result.state` for a "
        "reconstruction, or `state_of(program)` for an sf.Program."
    )


def _state_after_run(name: str, result: SFResult, modes: int | Sequence[int] | None) -> Any:
    if result.state is None:
        raise ValueError(
            f"{name} is a Strawberry Fields result without a state; `fit` takes its samples"
        )
    # Homodyne and heterodyne leave the vacuum behind, which nobody means to compare or certify.
    emptied = {
        mode
        for mode, values in (result.samples_dict or {}).items()
        if np.asarray(values[-1]).dtype.kind in "fc"
    }
    wanted = range(result.state.num_modes) if modes is None else np.ravel(modes).tolist()
    time_domain = np.ndim(result.samples) == 3
    if emptied and (time_domain or emptied.issuperset(wanted)):
        raise ValueError(
            f"{name} is the result of a run that measured these modes, which resets them to the "
            "vacuum. Pass `state_of(program)` for the state before the measurements, or the "
            "result's `state` for the one after them; `fit` takes the samples."
        )
    return result.state
