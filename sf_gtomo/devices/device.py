"""What a device must do, and checks that it did."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol

import numpy as np

from sf_gtomo.gaussian.checks import check_array, check_count
from sf_gtomo.gaussian.symplectic import Array

if TYPE_CHECKING:
    import strawberryfields as sf

_MOST_VALUES_PER_JOB = 4_000_000


class Device(Protocol):
    """Anything that runs a Strawberry Fields program many times.

    An attribute `max_shots`, if present, limits the shots of one call. A method
    `prepare(programs)`, if present, is called before the first round with programs that stand for
    every round, and may raise ValueError to refuse the run.
    """

    def run(self, program: sf.Program, shots: int) -> np.ndarray:
        """Return real samples of shape (shots, measured modes), as Strawberry Fields would.

        Columns follow the mode index, and the vacuum has variance `sf.hbar / 2`.
        """
        ...


def check_device(device: Device) -> None:
    """Refuse an object that cannot be a device."""
    if not callable(getattr(device, "run", None)) or hasattr(device, "backend_options"):
        raise ValueError(
            "device must have a method run(program, shots) that returns an array of samples, "
            f"got {type(device).__name__}. To use an engine, wrap it as docs/hardware.md shows."
        )


def checked_samples(device: Device, program: sf.Program, shots: int, width: int) -> Iterator[Array]:
    """Yield `shots` rows of `width` raw values, in jobs that respect the device's limit."""
    limit = max(_MOST_VALUES_PER_JOB // width, 1)
    if (stated := getattr(device, "max_shots", None)) is not None:
        limit = min(limit, check_count("the device's max_shots", stated))
    for start in range(0, shots, limit):
        asked = min(limit, shots - start)
        samples = check_array("the device's samples", device.run(program, asked))
        if samples.shape != (asked, width):
            raise ValueError(
                f"the device must return samples of shape (shots, measured modes) = "
                f"{(asked, width)}, got {samples.shape}"
            )
        yield samples
