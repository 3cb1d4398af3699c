"""Argument checks whose errors name the argument, what was expected and what came."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from sf_gtomo.gaussian.symplectic import Array

MOST_MODES = 1000
"""The most modes of a plan or a sweep. One dense decomposition then takes seconds."""
MOST_STATE_MODES = 4000
"""The most modes of a state or a run. One matrix then takes half a gigabyte."""
MOST_SAMPLES = 10**9
"""The most simulated values in one array of shots, which then takes 8 GB."""


def check_number(
    name: str, value: Any, *, minimum: float = -math.inf, maximum: float = math.inf
) -> float:
    """Return `value` as a finite float in [minimum, maximum]."""
    if not _is_real(value):
        raise ValueError(f"{name} must be a finite number, got {_shown(value)}")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, got {value:g}")
    if value > maximum:
        raise ValueError(f"{name} must be at most {maximum:g}, got {value:g}")
    return float(value)


def check_probability(name: str, value: Any) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    if not (_is_real(value) and 0 < value < 1):
        raise ValueError(f"{name} must be strictly between 0 and 1, got {_shown(value)}")
    return float(value)


def check_delta(value: Any) -> float:
    """Return a failure probability whose tail quantiles float64 can still compute."""
    return check_number("delta", check_probability("delta", value), minimum=1e-100)


def check_count(name: str, value: Any, *, minimum: int = 1, maximum: float = math.inf) -> int:
    """Return `value` as an int in [minimum, maximum]. Whole floats such as 1e6 are accepted."""
    if not (_is_real(value) and value == int(value) and value >= minimum):
        raise ValueError(
            f"{name} must be a whole number of at least {minimum}, got {_shown(value)}"
        )
    if value > maximum:
        raise ValueError(f"{name} must be at most {maximum:.10g}, got {_shown(value)}")
    return int(value)


def check_state_size(name: str, value: Any) -> int:
    """Return a number of modes of at most `MOST_STATE_MODES`."""
    return check_count(name, value, maximum=MOST_STATE_MODES)


def check_mode_count(name: str, value: Any) -> int:
    """Return a number of modes of at most `MOST_MODES`. Call it before making any matrix."""
    return check_count(name, value, maximum=MOST_MODES)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not (isinstance(value, str) and value in choices):
        known = ", ".join(map(repr, choices)) or "(there are none)"
        raise ValueError(f"{name} must be one of {known}, got {value!r}")
    return value


def check_array(name: str, value: Any, *, shape: tuple[int, ...] | None = None) -> Array:
    """Return a float64 copy of `value`, which must be real, finite and of the given shape."""
    try:
        array = np.array(value)
        imaginary = np.iscomplexobj(array) and bool(np.any(array.imag))
        array = (array.real if np.iscomplexobj(array) else array).astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if imaginary:
        raise ValueError(f"{name} must be real, got complex entries")
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got NaN or infinite entries")
    return array


def check_modes(modes: Any, available: Collection[int]) -> tuple[int, ...]:
    """Return `modes`, an index or several, as a tuple of distinct members of `available`."""
    chosen = tuple(check_count("a mode", mode, minimum=0) for mode in np.ravel(modes).tolist())
    if not chosen or len(set(chosen)) < len(chosen) or not set(chosen) <= set(available):
        raise ValueError(f"modes must be distinct indices out of {list(available)}, got {modes!r}")
    return chosen


def _is_real(value: Any) -> bool:
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        return False
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def _shown(value: Any) -> str:
    if isinstance(value, int) and value.bit_length() > 100:
        return f"an integer of about {value.bit_length() * math.log10(2):.0f} digits"
    return repr(value)
