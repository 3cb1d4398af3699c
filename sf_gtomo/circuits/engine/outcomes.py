"""The joint law of a circuit's homodyne and heterodyne outcomes."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.circuits.circuit import MATRIX_GATES, Circuit
from sf_gtomo.circuits.engine.stock import backend_moments
from sf_gtomo.circuits.square_root import SquareRootState
from sf_gtomo.gaussian.symplectic import EPS, Array, square_factor

_BACKEND_TOLERANCE = 1e-6
_BACKEND_ROUNDING = 2 * EPS
_BACKEND_MAX_SCALE = 1e11


@dataclass(frozen=True, eq=False)
class OutcomeLaw:
    """Outcomes at hbar = 2 are normal with this `mean` (k,) and covariance factor (k, k).

    There is one column per measured mode, by mode index: the quadrature for homodyne, and x
    for heterodyne. The p of each heterodyne mode follows after all of those. Heterodyne has
    covariance V + I. `backend` is "gaussian" or "square-root".
    """

    mean: Array
    factor: Array
    backend: str

    def draw(self, shots: int, rng: np.random.Generator) -> Array:
        """Independent outcomes, shape (shots, k)."""
        samples = rng.standard_normal((shots, len(self.mean))) @ self.factor.T
        samples += self.mean
        return samples


def outcome_law(circuit: Circuit) -> OutcomeLaw:
    """The law of the circuit's measurements, from SF's backend wherever that is accurate.

    >>> from sf_gtomo.circuits.circuit import Gate
    >>> gates = Gate("Dgate", (1.5, 0), (0,)), Gate("MeasureHomodyne", (0,), (0,))
    >>> outcome_law(Circuit(1, gates, (0,)))
    OutcomeLaw(mean=array([3.]), factor=array([[1.]]), backend='gaussian')
    """
    if not circuit.measurements:
        raise ValueError("The circuit must measure at least one mode, but has no measurement.")
    return _backend_law(circuit) or square_root_law(circuit)


def square_root_law(circuit: Circuit, start: SquareRootState | None = None) -> OutcomeLaw:
    """The law of the circuit's measurements by square-root evolution from `start`, or vacuum."""
    modes, cosines, sines, noisy = _columns(circuit)
    state = SquareRootState(circuit.width) if start is None else copy.deepcopy(start)
    state.apply(circuit.gates)
    amplitudes = state.amplitudes(list(modes))
    rows = cosines[:, None] * amplitudes.real + sines[:, None] * amplitudes.imag
    wide = np.hstack([rows[:, 1:], np.eye(len(modes))[:, noisy]])
    return OutcomeLaw(rows[:, 0].copy(), square_factor(wide), "square-root")


def _backend_law(circuit: Circuit) -> OutcomeLaw | None:
    """The law from SF's backend, or None if its rounding error would show."""
    modes, cosines, sines, noisy = _columns(circuit)
    scales = _rounding_scales(circuit)
    displacement = 2 * sum(abs(gate.params[0]) for gate in circuit.gates if gate.name == "Dgate")
    if scales is None or not displacement < _BACKEND_MAX_SCALE:
        return None
    means, cov = backend_moments(circuit)
    momenta = modes + circuit.width
    rows = cosines[:, None] * cov[modes] + sines[:, None] * cov[momenta]
    outcome_cov = rows[:, modes] * cosines + rows[:, momenta] * sines + np.diag(noisy)

    sizes = np.sqrt(scales[modes])
    smallest = np.linalg.eigvalsh(outcome_cov / np.outer(sizes, sizes))[0]
    if not smallest >= _BACKEND_ROUNDING / _BACKEND_TOLERANCE:
        return None
    if _BACKEND_ROUNDING * displacement > _BACKEND_TOLERANCE * math.sqrt(smallest):
        return None
    mean = cosines * means[modes] + sines * means[momenta]
    return OutcomeLaw(mean, np.linalg.cholesky(outcome_cov), "gaussian")


def _columns(circuit: Circuit) -> tuple[np.ndarray, Array, Array, np.ndarray]:
    """For each column: its mode, the weights of x and p, and whether vacuum noise is added."""
    first, second = [], []
    for gate in circuit.measurements:
        if gate.name == "MeasureHomodyne":
            first.append((gate.modes[0], math.cos(gate.params[0]), math.sin(gate.params[0]), False))
        else:
            first.append((gate.modes[0], 1.0, 0.0, True))
            second.append((gate.modes[0], 0.0, 1.0, True))
    modes, cosines, sines, noisy = map(np.array, zip(*first, *second, strict=True))
    return modes, cosines, sines, noisy


def _rounding_scales(circuit: Circuit) -> Array | None:
    """Each mode's variance if nothing ever cancelled, or None if it grows out of range.

    Rounding errors do not cancel, so the backend's error in a covariance is about eps times
    this, however small the covariance ends up.
    """
    scales = [1.0] * circuit.width
    for gate in circuit.gates:
        mode = gate.modes[0]
        if gate.name == "BSgate":
            other = gate.modes[1]
            moved = math.sin(gate.params[0]) ** 2 * (scales[other] - scales[mode])
            scales[mode] += moved
            scales[other] -= moved
        elif gate.name == "Sgate":
            scales[mode] *= math.exp(min(2 * abs(gate.params[0]), 100.0))
        elif gate.name == "LossChannel":
            scales[mode] = 1 + gate.params[0] * (scales[mode] - 1)
        elif gate.name in ("Vacuum", "Thermal"):
            scales[mode] = 1 + 2 * sum(gate.params)
        elif gate.name in MATRIX_GATES:
            excess = np.abs(gate.params[0]) ** 2 @ [scales[m] - 1 for m in gate.modes]
            for target, value in zip(gate.modes, excess.tolist(), strict=True):
                scales[target] = 1 + value
        if not scales[mode] < _BACKEND_MAX_SCALE:
            return None
    return np.array(scales)
