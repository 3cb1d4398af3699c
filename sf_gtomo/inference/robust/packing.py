"""Arrays as compact text, for the many numbers of an estimate's error that nobody reads."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np

from sf_gtomo.gaussian.symplectic import Array


def packed(array: Array) -> dict[str, Any]:
    """Return the shape, and the little-endian float64 values in Base64."""
    return {
        "shape": list(array.shape),
        "base64": base64.b64encode(array.astype("<f8").tobytes()).decode(),
    }


def unpacked(data: Mapping[str, Any]) -> Array:
    """Return the array that `packed` described."""
    array = np.frombuffer(base64.b64decode(data["base64"], validate=True), "<f8")
    if not np.isfinite(array).all():
        raise ValueError("expected an array of finite numbers")
    return array.reshape(data["shape"])
