"""The record that measures a microwave amplifier's noise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Reference:
    """An I/Q record taken with the source off, and the stated gain of the chain.

    The chain reads I + iQ = sqrt(`gain`) (a + h^dagger), where a is the mode and h the amplifier's
    noise. The reference measures that noise, which `fit` then takes off the signal's moments.

    Attributes:
        record: Shots (an array or paths) or a `Histogram`, in the signal's units.
        gain: The mean I^2 + Q^2 that one photon in the mode adds; not in dB. One number, or one
            for each real column, and each may be a `Within`.
        photons: The thermal photons in the mode during the reference; it may be a `Within`.

    >>> import numpy as np
    >>> import sf_gtomo as gt
    >>> rng, gain, added = np.random.default_rng(0), 1e4, 10
    >>> on, off = (rng.normal(0, (gain * (1 + n + added) / 2) ** 0.5, (10**5, 2)) for n in (3, 0))
    >>> round(gt.fit(on, reference=gt.Reference(off, gain)).robust.mean_photons.value)
    3
    """

    record: Any
    gain: Any
    photons: Any = 0.0

    def __post_init__(self) -> None:
        if self.record is None or self.gain is None:
            raise ValueError("A `reference` record and the chain's `gain` go together.")
