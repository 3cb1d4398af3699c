"""The default device: one run on Strawberry Fields' Gaussian backend, then vectorised draws."""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import strawberryfields as sf

from sf_gtomo.circuits.engine.outcomes import OutcomeLaw, outcome_law
from sf_gtomo.circuits.sf.source import measured_circuit
from sf_gtomo.devices.jitter import jittered_readings
from sf_gtomo.gaussian.checks import MOST_SAMPLES, check_choice, check_count
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.setting import Setting

SAMPLINGS = ("auto", "shots", "moments")
_CHUNK_VALUES = 2**18
_MOST_VALUES_DRAWN = 2**20
"""Up to this many values a round, "auto" draws every shot."""
_ALWAYS_DRAWN = 1000


@dataclass(frozen=True, eq=False)
class SimulatedRound:
    """A round's `moments` at hbar = 2, its `first_shots`, and how the others were drawn."""

    moments: Moments
    first_shots: Array
    sampling: str


class Simulator:
    """Simulates Gaussian programs that end in homodyne measurements, with its own generator.

    Args:
        seed: Seeds the draws. NumPy's global state is neither read nor changed.
        sampling: "shots" draws every shot, in chunks. "moments" draws a round's sample mean and
            covariance from their exact law, at a cost that does not depend on the shots. "auto"
            takes the first for short rounds and the second for long ones.
    """

    def __init__(self, seed: int | np.random.SeedSequence | None = None, *, sampling: str = "auto"):
        if isinstance(seed, int | float | str):
            seed = check_count("seed", seed, minimum=0)
        self.sampling = check_choice("sampling", sampling, SAMPLINGS)
        # A seed that is drawn here can be written down, and JSON holds 53 bits everywhere.
        self._seed = secrets.randbits(53) if seed is None else seed
        self._rng = np.random.default_rng(self._seed)
        self._first_state = self._rng.bit_generator.state

    @property
    def repeating_seed(self) -> int | None:
        """The seed that repeats what is drawn from now on; None once anything has been drawn."""
        if not isinstance(self._seed, int | np.integer):
            return None
        return int(self._seed) if self._rng.bit_generator.state == self._first_state else None

    def run(self, program: sf.Program, shots: int) -> Array:
        """Return samples of shape (shots, measured modes), in the units of `sf.hbar`."""
        law, unit = self.law(program), math.sqrt(sf.hbar / 2)
        in_units = OutcomeLaw(unit * law.mean, unit * law.factor, law.backend)
        most = MOST_SAMPLES // max(len(law.mean), 1)
        return in_units.draw(check_count("shots", shots, maximum=most), self._rng)

    def law(self, program: sf.Program) -> OutcomeLaw:
        """Run `program` once and return the joint law of its outcomes at hbar = 2."""
        circuit = measured_circuit(program)
        if any(gate.name != "MeasureHomodyne" for gate in circuit.measurements):
            raise ValueError(
                'the Simulator takes homodyne only; sf.Engine("gtomo") does heterodyne'
            )
        return outcome_law(circuit)

    def simulate(
        self, law: OutcomeLaw, shots: int, advance: Callable[[int], object]
    ) -> SimulatedRound:
        """Return the moments of `shots` outcomes of `law`, telling `advance` of those done."""
        width = len(law.mean)
        first_shots = law.draw(min(shots, _ALWAYS_DRAWN), self._rng)
        moments = Moments.of(first_shots)
        advance(moments.count)
        long = self.sampling == "auto" and shots * width > _MOST_VALUES_DRAWN
        exact = (long or self.sampling == "moments") and shots - moments.count > width
        while moments.count < shots:
            if exact:
                batch = self._exact_moments(law, shots - moments.count)
            else:
                rows = min(shots - moments.count, max(_CHUNK_VALUES // width, 8 * width))
                batch = Moments.of(law.draw(rows, self._rng))
            moments += batch
            advance(batch.count)
        return SimulatedRound(moments, first_shots, "moments" if exact else "shots")

    def with_jitter(
        self, state: GaussianState, setting: Setting, lab: Lab, shots: int
    ) -> Iterator[Array]:
        """Yield every reading of a round under the phase noise of `lab`, in chunks, at hbar = 2."""
        return jittered_readings(state, setting, lab, shots, self._rng)

    def _exact_moments(self, law: OutcomeLaw, shots: int) -> Moments:
        """Draw the mean, and the scatter's square root by Bartlett's decomposition."""
        width = len(law.mean)
        triangle = np.tril(self._rng.standard_normal((width, width)), -1)
        triangle += np.diag(np.sqrt(self._rng.chisquare(shots - 1.0 - np.arange(width))))
        mean = law.mean + law.factor @ self._rng.standard_normal(width) / math.sqrt(shots)
        return Moments(shots, mean, law.factor @ triangle)
