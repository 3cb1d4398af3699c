"""`sf.Engine("gtomo")`: the Gaussian backend with many shots of homodyne and heterodyne."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import strawberryfields as sf
from strawberryfields.backends.gaussianbackend import GaussianBackend
from strawberryfields.backends.gaussianbackend.gaussiancircuit import GaussianModes
from strawberryfields.backends.states import BaseGaussianState

from sf_gtomo.circuits.circuit import Gate
from sf_gtomo.circuits.engine.compiler import GtomoCompiler
from sf_gtomo.circuits.engine.shots import ShotStates
from sf_gtomo.circuits.sf.operations import gates_of, measured_squeeze_noise
from sf_gtomo.circuits.sf.parameters import NumberReader
from sf_gtomo.circuits.synthesis import circuit_of_state
from sf_gtomo.gaussian.checks import MOST_SAMPLES, check_count, check_modes, check_number
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array


def register() -> None:
    """Make "gtomo" known to Strawberry Fields as a backend and as its compiler.

    >>> import sf_gtomo as gt
    >>> program = sf.Program(2)
    >>> with program.context as q:
    ...     _ = sf.ops.S2gate(1.0) | q
    ...     _ = sf.ops.All(sf.ops.MeasureX) | q
    >>> sf.Engine("gtomo", backend_options={"seed": 1}).run(program, shots=1000).samples.shape
    (1000, 2)
    """
    sf.backends.local_backends[GtomoBackend.short_name] = GtomoBackend
    sf.compilers.compiler_db[GtomoCompiler.short_name] = GtomoCompiler


class GtomoBackend(GaussianBackend):
    """Follows all shots at once, in square-root form. The option "seed" seeds its draws."""

    short_name = "gtomo"
    circuit_spec = "gtomo"
    compiler = "gtomo"

    def __init__(self) -> None:
        sf.backends.BaseGaussian.__init__(self)
        self._supported["mixed_states"] = True
        self._seed: Any = None
        self._rng = np.random.default_rng()
        self.begin_circuit(1)

    def begin_circuit(self, num_subsystems: int, *, seed: Any = None, **kwargs: Any) -> None:
        # An engine passes its options again after every reset, which must not repeat the draws.
        if seed is not None and not np.array_equal(seed, self._seed):
            try:
                self._rng = np.random.default_rng(seed)
            except (TypeError, ValueError):
                raise ValueError(
                    f"seed must be a whole number of at least 0, got {seed!r}"
                ) from None
            self._seed = seed
        self._init_modes = num_subsystems
        self._active = list(range(num_subsystems))
        self._shots = ShotStates(num_subsystems, self._rng)
        self._repeated: str | None = None

    def reset(self, pure: bool = True, **kwargs: Any) -> None:
        self.begin_circuit(self._init_modes, **kwargs)

    @property
    def circuit(self) -> GaussianModes:
        """The first shot's state as the Gaussian backend holds it, for its photon counting."""
        modes = list(range(self._shots.width))
        means, cov = self._shots.first_moments(modes)
        order = np.arange(len(means)).reshape(2, -1).T.ravel()
        circuit = GaussianModes(len(modes))
        circuit.fromscovmat(cov[np.ix_(order, order)])
        circuit.fromsmean(means[order])
        return circuit

    def state(self, modes: Any = None, **kwargs: Any) -> BaseGaussianState:
        chosen = self._active if modes is None else check_modes(modes, self._active)
        names = [f"q[{mode}]" for mode in chosen]
        return BaseGaussianState(self._shots.first_moments(chosen), len(chosen), mode_names=names)

    def get_modes(self) -> list[int]:
        return list(self._active)

    def add_mode(self, n: int = 1, **kwargs: Any) -> None:
        self._active += range(self._shots.width, self._shots.width + n)
        self._shots.add_modes(n)

    def del_mode(self, modes: int | Sequence[int]) -> None:
        for mode in check_modes(modes, self._active):
            self.prepare_vacuum_state(mode)
            self._active.remove(mode)

    def _apply(self, operation: Any, *modes: int) -> None:
        try:
            gates = gates_of(operation, modes, NumberReader({}))
        except ValueError as error:
            raise ValueError(f"Cannot use {type(operation).__name__}: {error}.") from None
        self._shots.apply(gates)

    def prepare_vacuum_state(self, mode: int) -> None:
        self._apply(sf.ops.Vacuum(), mode)

    def prepare_thermal_state(self, nbar: float, mode: int) -> None:
        self._apply(sf.ops.Thermal(nbar), mode)

    def prepare_coherent_state(self, r: float, phi: float, mode: int) -> None:
        self._apply(sf.ops.Coherent(r, phi), mode)

    def prepare_squeezed_state(self, r: float, phi: float, mode: int) -> None:
        self._apply(sf.ops.Squeezed(r, phi), mode)

    def prepare_displaced_squeezed_state(
        self, r_d: float, phi_d: float, r_s: float, phi_s: float, mode: int
    ) -> None:
        self._apply(sf.ops.DisplacedSqueezed(r_d, phi_d, r_s, phi_s), mode)

    def prepare_gaussian_state(self, r: Array, V: Array, modes: int | Sequence[int]) -> None:
        chosen = check_modes(modes, self._active)
        gates = circuit_of_state(GaussianState(r, V)).gates
        self._shots.apply(Gate("Vacuum", (), (mode,)) for mode in chosen)
        self._shots.apply(gate.relabelled(chosen) for gate in gates)

    def rotation(self, phi: float, mode: int) -> None:
        self._apply(sf.ops.Rgate(phi), mode)

    def displacement(self, r: float, phi: float, mode: int) -> None:
        self._apply(sf.ops.Dgate(r, phi), mode)

    def squeeze(self, r: float, phi: float, mode: int) -> None:
        self._apply(sf.ops.Sgate(r, phi), mode)

    def beamsplitter(self, theta: float, phi: float, mode1: int, mode2: int) -> None:
        self._apply(sf.ops.BSgate(theta, phi), mode1, mode2)

    def passive(self, T: Array, modes: Sequence[int]) -> None:
        self._apply(sf.ops.PassiveChannel(T), *modes)

    def loss(self, T: float, mode: int) -> None:
        self._apply(sf.ops.LossChannel(T), mode)

    def thermal_loss(self, T: float, nbar: float, mode: int) -> None:
        photons = check_number("nbar", NumberReader({}).real(nbar), minimum=0)
        self.loss(T, mode)
        self._shots.add_noise([mode], np.array([[math.sqrt(2 * (1 - T) * photons)]]))

    def mb_squeeze_avg(self, mode: int, r: float, phi: float, r_anc: float, eta_anc: float) -> None:
        self._measured_squeeze(mode, r, phi, r_anc, eta_anc, True)

    def mb_squeeze_single_shot(
        self, mode: int, r: float, phi: float, r_anc: float, eta_anc: float
    ) -> None:
        self._measured_squeeze(mode, r, phi, r_anc, eta_anc, False)

    def _measured_squeeze(self, mode: int, r: float, phi: float, *others: float) -> None:
        try:
            gains = measured_squeeze_noise(*map(NumberReader({}).real, (r, phi, *others)))
        except (ValueError, OverflowError) as error:
            raise ValueError(f"Cannot use MSgate: {error}.") from None
        self.squeeze(r, phi, mode)
        self._shots.add_classical_noise([mode], np.array([gains]))

    def measure_homodyne(
        self, phi: float, mode: int, shots: int = 1, select: float | None = None, **kwargs: Any
    ) -> Array:
        self.rotation(-phi, mode)
        values = self._shots.read_x(mode, self._checked_shots(shots, "quadratures"), select)
        self.prepare_vacuum_state(mode)
        return values[:, None]

    def measure_heterodyne(
        self, mode: int, shots: int = 1, select: complex | None = None, **kwargs: Any
    ) -> Array:
        # With one more unit of vacuum noise, x and p can both be read.
        self._shots.add_noise([mode], np.eye(1))
        count = self._checked_shots(shots, "quadratures")
        x = self._shots.read_x(mode, count, None if select is None else 2 * np.real(select))
        self.rotation(-math.pi / 2, mode)
        p = self._shots.read_x(mode, count, None if select is None else 2 * np.imag(select))
        self.prepare_vacuum_state(mode)
        return ((x + 1j * p) / 2)[:, None]

    def measure_fock(self, modes: Sequence[int], shots: int = 1, **kwargs: Any) -> Array:
        return super().measure_fock(modes, self._checked_shots(shots, "photons"), **kwargs)

    def measure_threshold(self, modes: Sequence[int], shots: int = 1, **kwargs: Any) -> Array:
        return super().measure_threshold(modes, self._checked_shots(shots, "photons"), **kwargs)

    def _checked_shots(self, shots: int, measured: str) -> int:
        count = check_count("shots", shots, maximum=MOST_SAMPLES)
        if count > 1:
            if self._repeated not in (None, measured):
                raise ValueError(
                    "With many shots, photon counting cannot be mixed with homodyne or heterodyne: "
                    "their correlations would be lost."
                )
            self._repeated = measured
        return count
