"""How passive gates mix the complex amplitudes of modes."""

import cmath
import math

import numpy as np

from sf_gtomo.circuits.circuit import Gate

PASSIVE_GATES = frozenset(
    {"Vacuum", "Rgate", "BSgate", "LossChannel", "Interferometer", "PassiveChannel"}
)


def mix_rows(rows: np.ndarray, gate: Gate) -> None:
    """Multiply `rows`, complex with one row per mode, by the passive gate's matrix in place."""
    first = gate.modes[0]
    if gate.name == "BSgate":
        theta, phi = gate.params
        transmitted, reflected = math.cos(theta), cmath.rect(math.sin(theta), phi)
        upper, lower = rows[first], rows[gate.modes[1]]
        into_lower = reflected * upper
        upper *= transmitted
        upper -= reflected.conjugate() * lower
        lower *= transmitted
        lower += into_lower
    elif gate.name == "Rgate":
        rows[first] *= cmath.rect(1.0, gate.params[0])
    elif gate.name == "LossChannel":
        rows[first] *= math.sqrt(gate.params[0])
    elif gate.name == "Vacuum":
        rows[first] = 0.0
    else:
        modes = list(gate.modes)
        rows[modes] = gate.params[0] @ rows[modes]
