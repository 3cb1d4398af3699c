"""Homodyne detectors behind an interferometer, with the faults of a real table."""

import numpy as np

from tests.faulty_table import Truth


class HomodyneTable:
    """Measures its own `state`, so a run on it takes the vacuum as its source.

    It takes only the interferometer and the phases from a program, and has its own loss.
    `angles` maps the phases asked for to those set, and `wiring` the readings to the record.
    """

    def __init__(self, state, seed, truth=None, angles=lambda x: x, wiring=lambda x: x):
        self.state, self.truth, self.rng = state, truth or Truth(), np.random.default_rng(seed)
        self.angles, self.wiring, self.shots = angles, wiring, 0

    def run(self, program, shots):
        n, self.shots = self.state.num_modes, self.shots + shots
        unitary, phases = np.eye(n), np.zeros(n)
        for command in program.circuit:
            if type(command.op).__name__ == "Interferometer":
                unitary = np.asarray(command.op.p[0])
            elif type(command.op).__name__ == "MeasureHomodyne":
                phases[command.reg[0].ind] = command.op.p[0]
        rows = np.exp(-1j * (self.angles(phases) + self.truth.phases))[:, None] * unitary
        rows = np.hstack([rows.real, -rows.imag])
        law = self.truth.readings(rows @ self.state.means, rows @ self.state.cov @ rows.T)
        return self.wiring(self.rng.multivariate_normal(*law, shots, method="cholesky"))

    def blank(self, shots, *, dark=False):
        """Readings with the signal blocked, or the local oscillator too."""
        variance = self.truth.vacuum_variance * np.add(self.truth.electronic_noise, not dark)
        noise = self.rng.standard_normal((shots, self.state.num_modes))
        return self.wiring(np.sqrt(variance) * noise)
