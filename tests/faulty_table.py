"""A table whose true numbers differ from the stated ones, built from the optics alone."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Truth:
    """The true numbers: one for all detectors or ancillas, or one for each.

    `phases` and `ancilla_phases` are errors in rad, and `ancilla_db` an error in dB.
    """

    vacuum_variance: object = 1.0
    efficiency: object = 1.0
    electronic_noise: object = 0.0
    phases: object = 0.0
    ancilla_phases: object = 0.0
    ancilla_db: object = 0.0
    ancilla_efficiency: object = 1.0

    @classmethod
    def drawn(cls, lab, detectors, rng, *, edges, vacuum_variance=0.0):
        """Numbers in the ranges of `lab`, at their ends if `edges`. The vacuum's is 1 +- that."""

        def off(size, count=detectors):
            unit = rng.choice([-1.0, 1.0], count) if edges else rng.uniform(-1, 1, count)
            return np.asarray(size) * unit

        known, ancillas = lab.tolerances, max(detectors // 2, 1)
        return cls(
            1 + off(vacuum_variance),
            np.minimum(np.add(lab.efficiency, off(known.efficiency)), 1),
            np.maximum(np.add(lab.electronic_noise, off(known.electronic_noise)), 0),
            off(lab.phase_error),
            off(np.max(lab.phase_error), ancillas),
            off(known.max_squeezing_db, ancillas),
            np.minimum(lab.ancilla_efficiency + off(known.ancilla_efficiency, ancillas), 1),
        )

    def readings(self, means, cov):
        """The law of the readings, from that of the quadratures in front of the detectors."""
        level, efficiency, noise = (
            np.resize(x, means.shape[-1])
            for x in (self.vacuum_variance, self.efficiency, self.electronic_noise)
        )
        gain = np.sqrt(level * efficiency)
        return gain * means, np.outer(gain, gain) * cov + np.diag(level * (1 - efficiency + noise))


def real_form(unitary):
    return np.block([[unitary.real, -unitary.imag], [unitary.imag, unitary.real]])


def program_law(program, state, truth):
    """The law of the readings of a measurement `program`, for the signal `state`."""
    n = state.num_modes
    means, cov = np.zeros(4 * n), np.eye(4 * n)

    def places(modes):
        return np.r_[modes, np.add(modes, 2 * n)]

    def apply(matrix, modes, noise=0.0):
        nonlocal means, cov
        whole, rows = np.eye(4 * n), places(modes)
        whole[np.ix_(rows, rows)] = matrix
        means, cov = whole @ means, whole @ cov @ whole.T
        cov[rows, rows] += noise

    def turn(angle, mode):
        apply(real_form(np.exp([[1j * angle]])), [mode])

    def of_ancilla(value, mode):
        return np.resize(value, n)[mode - n]

    steps = [(type(c.op).__name__, c.op.p, [r.ind for r in c.reg]) for c in program.circuit]
    copies = [np.ones(2 * n)]
    on_partners = {name for name, _, modes in steps if min(modes) >= n}
    if transposed := "Rgate" in on_partners and "Sgate" not in on_partners:
        copies.append(np.repeat([1.0, -1.0], n))
    for index, flip in enumerate(copies):
        rows = places(np.arange(n) + index * n)
        means[rows], cov[np.ix_(rows, rows)] = flip * state.means, np.outer(flip, flip) * state.cov
    detectors = sum(name == "MeasureHomodyne" for name, _, _ in steps)
    readout = np.zeros((detectors, 4 * n))
    for name, values, modes in steps:
        mode = modes[0]
        if name == "LossChannel" or max(modes) >= detectors:
            continue  # The program's model of the stated losses. This table has its own.
        if name == "Sgate":
            factor = np.exp(values[0]) * 10 ** (of_ancilla(truth.ancilla_db, mode) / 20)
            kept = of_ancilla(truth.ancilla_efficiency, mode)
            apply(np.sqrt(kept) * np.diag([1 / factor, factor]), modes, 1 - kept)
            turn(of_ancilla(truth.ancilla_phases, mode), mode)
        elif name == "Rgate":
            turn(values[0] + transposed * of_ancilla(truth.ancilla_phases, mode), mode)
        elif name == "Interferometer":
            apply(real_form(np.asarray(values[0], complex)), modes)
        elif name == "BSgate":
            c, s = np.cos(values[0]), np.sin(values[0]) * np.exp(1j * values[1])
            apply(real_form(np.array([[c, -s.conjugate()], [s, c]])), modes)
        else:
            assert name == "MeasureHomodyne", name
            angle = values[0] + np.resize(truth.phases, detectors)[mode]
            readout[mode, places(modes)] = np.cos(angle), np.sin(angle)
    return truth.readings(readout @ means, readout @ cov @ readout.T)


class FaultyDevice:
    """Measures its own `state`, so a run on it takes the vacuum as its source."""

    def __init__(self, state, truth, seed):
        self.state, self.truth, self.rng, self.shots = state, truth, np.random.default_rng(seed), 0

    def run(self, program, shots):
        self.shots += shots
        law = program_law(program, self.state, self.truth)
        return self.rng.multivariate_normal(*law, shots, method="cholesky")


def heterodyne_law(state, truth, *, mixer=False):
    """The law of I and Q. With `mixer` the phase errors act after detection, on the noise too."""
    n = state.num_modes
    angles = np.resize(truth.phases, 2 * n) + np.repeat([0, np.pi / 2], n)
    rows = np.hstack([np.tile(np.eye(n), (2, 1)) * f(angles)[:, None] for f in (np.cos, np.sin)])
    if mixer:
        means, cov = truth.readings(state.means / 2**0.5, (state.cov + np.eye(2 * n)) / 2)
        return rows @ means, rows @ cov @ rows.T
    excess = rows @ (state.cov - np.eye(2 * n)) @ rows.T / 2
    return truth.readings(rows @ state.means / 2**0.5, excess + np.eye(2 * n))


def scan_law(state, phases, truth):
    """The means (K, n) and covariances (K, n, n) of readings at the true `phases` (K, n)."""
    own = np.eye(state.num_modes)
    rows = np.concatenate([own * f(phases)[:, None] for f in (np.cos, np.sin)], axis=2)
    return truth.readings(rows @ state.means, rows @ state.cov @ rows.transpose(0, 2, 1))


def scan_readings(state, phases, truth, rng):
    """One shot at each of the true `phases` (N, n)."""
    means, covs = scan_law(state, phases, truth)
    return means + (np.linalg.cholesky(covs) @ rng.standard_normal((*means.shape, 1)))[..., 0]
