"""Turn a round's setting into passive optics, squeezed ancillas and homodyne detectors.

Modes 0 to n - 1 hold the signal and modes n to 2n - 1 its partners, so samples come back in xxpp
order. A homodyne setting has no partners. Any other modes that the source needs follow those.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sf_gtomo.circuits.circuit import Circuit, Gate
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.setting import Setting

# Passive optics cannot add noise without some loss, so a lossless noisy detector leaks this much.
_SMALLEST_LEAK = 1e-9


def as_modelled(lab: Lab) -> Lab:
    """Return the lab that a compiled round models exactly, which the estimator must assume too."""
    if not np.any(lab.electronic_noise):
        return lab
    return replace(lab, efficiency=np.minimum(lab.efficiency, 1 - _SMALLEST_LEAK).tolist())


def compile_round(
    setting: Setting, source: Circuit | None = None, lab: Lab | None = None
) -> Circuit:
    """Return the circuit of one round.

    Args:
        source: The preparation. Without it the circuit is the measurement alone, and expects the
            signal on modes 0 to n - 1 (and for "transpose" the transposed state on the next n).
        lab: Adds a model of this lab's losses and noise. A real table has its own, so omit it.
    """
    n, lab = setting.modes, as_modelled(lab or Lab())
    width = setting.detectors
    gates: list[Gate] = []
    if source is not None:
        copies = [source, source.transposed()] if setting.scheme == "transpose" else [source]
        for index, copy in enumerate(copies):
            spare = [mode for mode in range(copy.width) if mode not in copy.outputs]
            places = [*range(index * n, (index + 1) * n), *range(width, width + len(spare))]
            width += len(spare)
            mapping = dict(zip([*copy.outputs, *spare], places, strict=True))
            gates += copy.relabelled(mapping, width).gates
    gates += _optics(setting, lab)
    if not setting.homodyne:
        gates += [Gate("BSgate", (math.pi / 4, 0), (mode, n + mode)) for mode in range(n)]
    gates += _detector_model(setting.detectors, lab, spare_mode=width)
    angles = enumerate(setting.angles.tolist())
    gates += [Gate("MeasureHomodyne", (angle,), (mode,)) for mode, angle in angles]
    if np.any(lab.electronic_noise):
        width += 1
    return Circuit(width, tuple(gates), tuple(range(n)))


def _optics(setting: Setting, lab: Lab) -> Iterator[Gate]:
    n = setting.modes
    signal, partners = tuple(range(n)), tuple(range(n, 2 * n))
    if setting.scheme == "transpose":
        # The beam splitter gives x - x' and p + p'; without this phase the means would cancel.
        yield from (Gate("Rgate", (math.pi,), (mode,)) for mode in partners)
        return
    for mode, r in zip(partners, setting.squeezing, strict=True):
        if r > 0:
            yield Gate("Sgate", (r, 0), (mode,))
            if lab.ancilla_efficiency < 1:
                yield Gate("LossChannel", (lab.ancilla_efficiency,), (mode,))
    if np.array_equal(setting.unitary, np.eye(n)):
        return
    if setting.scheme != "ancilla":
        yield Gate("Interferometer", (setting.unitary.conj().T,), signal)
    else:
        # The ancilla enters the outcome transposed, hence the conjugate.
        yield Gate("Interferometer", (setting.unitary.conj(),), partners)


def _detector_model(detectors: int, lab: Lab, spare_mode: int) -> Iterator[Gate]:
    efficiencies, noises = (np.resize(x, detectors) for x in (lab.efficiency, lab.electronic_noise))
    for mode, (efficiency, noise) in enumerate(zip(efficiencies, noises, strict=True)):
        if noise > 0:
            # ThermalLossChannel would do this, but on the stock backend it heats every mode.
            leak = 1 - efficiency
            yield Gate("Thermal", (noise / leak / 2,), (spare_mode,))
            yield Gate("BSgate", (math.asin(math.sqrt(leak)), 0), (mode, spare_mode))
        elif efficiency < 1:
            yield Gate("LossChannel", (efficiency,), (mode,))
