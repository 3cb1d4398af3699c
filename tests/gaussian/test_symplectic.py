import numpy as np
import pytest

from sf_gtomo.gaussian.random import random_unitary
from sf_gtomo.gaussian.symplectic import euler, inverse, omega, passive, squeezer, williamson

SQUEEZINGS = {
    "none": [0, 0, 0],
    "degenerate": [0.7, 0.7, 0.7],
    "partly unsqueezed": [1.0, 0, 0, 0],
    "barely squeezed": [0.5, 1e-9, 1e-13, 0],
    "strong": [11.5, 11.5, 3.0],
    "strong beside none": [11.5, 0, 0],
    "product": [0.5, 0.2],
}
BASES = {
    "identity": lambda n, rng: np.eye(n),
    "phases": lambda n, rng: np.diag(np.exp(1j * rng.uniform(0, 6, n))),
    "nearly real": lambda n, rng: np.linalg.qr(
        rng.normal(size=(n, n)) + 1e-9j * rng.normal(size=(n, n))
    )[0],
    "random": random_unitary,
}


@pytest.fixture(params=[(r, basis) for r in SQUEEZINGS for basis in BASES], ids="-".join)
def case(request):
    r, basis = np.array(SQUEEZINGS[request.param[0]], float), BASES[request.param[1]]
    rng = np.random.default_rng(5)
    S = passive(basis(len(r), rng)) @ squeezer(r) @ passive(basis(len(r), rng))
    return S, r, 1e-14 * np.exp(2 * r.max())


def test_euler_rebuilds_the_matrix_even_in_its_squeezed_directions(case):
    S, expected, tolerance = case
    U1, r, U2 = euler(S)
    identity = np.eye(len(S))
    assert np.allclose(r, expected, atol=tolerance)
    for U in (U1, U2):
        assert np.abs(U @ U.conj().T - np.eye(len(r))).max() < 1e-14
    assert np.abs(inverse(S) @ passive(U1) @ squeezer(r) @ passive(U2) - identity).max() < tolerance


@pytest.mark.parametrize("temperatures", ["pure", "equal", "one hot"])
def test_williamson_is_symplectic_and_rebuilds_the_covariance(case, temperatures):
    S, r, tolerance = case
    n = len(r)
    expected = {"pure": np.ones(n), "equal": np.full(n, 3.0), "one hot": np.r_[np.ones(n - 1), 9]}
    nu = expected[temperatures]
    mixer = np.linalg.qr(np.random.default_rng(1).normal(size=S.shape))[0]
    found, values = williamson(S * np.sqrt(np.tile(nu, 2)) @ mixer)
    assert np.allclose(values, nu, rtol=10 * tolerance)
    assert np.abs(found.T @ omega(n) @ found - omega(n)).max() < 10 * tolerance
    back = inverse(S) @ found
    rebuilt = back * np.tile(values, 2) @ back.T
    assert np.abs(rebuilt - np.diag(np.tile(nu, 2))).max() < 10 * tolerance
