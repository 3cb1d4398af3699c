"""An optical table that is set from a round's readable text alone, by its printed conventions."""

import re

import numpy as np
from scipy.linalg import block_diag


def rows_under(table, title):
    section = next((s for s in table.split("\n\n") if s.startswith(title)), "")
    return [re.split(r"\s{3,}", line.strip()) for line in section.splitlines()[2:]]


def detector_law(table, state, efficiency=1.0):
    """The mean and covariance of the record's columns, with the vacuum's variance as 1."""
    n = state.num_modes
    partner_means, partner_cov = np.zeros(2 * n), np.eye(2 * n)
    if "transposed state" in table:
        flip = np.repeat([1, -1], n)
        partner_means, partner_cov = flip * state.means, np.outer(flip, flip) * state.cov
    for mode, decibels, angle in rows_under(table, "Ancillas"):
        assert float(angle) == 0
        k = int(mode) - n
        partner_cov[[k, k + n], [k, k + n]] = 10 ** (np.array([-0.1, 0.1]) * float(decibels))
    order = np.r_[0:n, 2 * n : 3 * n, n : 2 * n, 3 * n : 4 * n]
    means = np.r_[state.means, partner_means][order]
    cov = block_diag(state.cov, partner_cov)[np.ix_(order, order)]
    unitary = optics(table, 2 * n)
    readout = np.zeros((2 * n, 4 * n))
    for mode, angle, column, _ in rows_under(table, "Homodyne"):
        row = np.exp(-1j * np.radians(float(angle))) * unitary[int(mode)]
        readout[int(column) - 1] = np.sqrt(efficiency) * np.r_[row.real, -row.imag]
    return readout @ means, readout @ cov @ readout.T + (1 - efficiency) * np.eye(2 * n)


def optics(table, width):
    unitary = np.eye(width, dtype=complex)
    for element, modes, theta, phi, _ in rows_under(table, "Optics"):
        modes, turn = [int(m) for m in modes.split(",")], np.exp(1j * np.radians(float(phi)))
        if element == "phase":
            unitary[modes] *= turn
        else:
            c, s = np.cos(np.radians(float(theta))), np.sin(np.radians(float(theta)))
            unitary[modes] = np.array([[c, -s / turn], [s * turn, c]]) @ unitary[modes]
    return unitary


def homodyne_records(table, state, rng):
    """Yield the number and the shots of each round whose optics a homodyne `table` gives."""
    rounds = rows_under(table, "Angles of")
    for number, shots, *angles in rounds[:1] if "optics of its own" in table else rounds:
        rows = np.exp(-1j * np.radians(np.array(angles, float)))[:, None] * optics(
            table, len(angles)
        )
        light = rng.multivariate_normal(state.means, state.cov, int(shots.replace(",", "")))
        yield int(number), light @ np.hstack([rows.real, -rows.imag]).T


def measure(table, state, rng, shots=None, efficiency=1.0):
    shots = shots or int(re.search(r"take ([\d,]+) shots", table)[1].replace(",", ""))
    means, cov = detector_law(table, state, efficiency)
    return rng.multivariate_normal(means, cov, shots, method="cholesky")
