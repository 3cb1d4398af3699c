import math

import numpy as np
import pytest
from scipy import stats

import sf_gtomo as gt
from sf_gtomo.distance.local_norm import local_norm
from sf_gtomo.inference.homodyne import likelihood
from sf_gtomo.inference.homodyne.certificate import finite_sample_certificate
from sf_gtomo.inference.homodyne.error_set import ScanErrorSet
from sf_gtomo.inference.homodyne.estimate import most_likely_models
from sf_gtomo.inference.homodyne.linear import Solution, Weights
from sf_gtomo.inference.homodyne.radius import gaussian_radius, proved_radius
from sf_gtomo.inference.homodyne.scan import Scan
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from tests.lab_records import (
    holds,
    homodyne,
    local_settings,
    squeezed,
    stepped,
    two_mode_squeezed,
)


@pytest.mark.parametrize("size", [1, 5, 200])
@pytest.mark.parametrize("delta", [0.05, 1e-6])
def test_radii_against_the_chi_law(size, delta):
    exact = 2 * stats.chi(size).isf(delta)
    assert gaussian_radius(np.full(size, 4.0), delta) == pytest.approx(exact, rel=0.01)
    assert exact < proved_radius(np.full(size, 4.0), 0.0, delta) < 1.33 * exact


def test_the_proved_radius_is_markovs_on_the_sixth_moment():
    assert proved_radius(np.ones(1), 0.0, 0.05) == pytest.approx((15 / 0.05) ** (1 / 6))


@pytest.mark.parametrize("shots", [1, 5, 50])
def test_the_proved_radius_covers_a_skewed_variance_estimate(shots):
    exact = (stats.chi2(shots).isf(1e-6) - shots) / math.sqrt(2 * shots)
    assert exact <= proved_radius(np.ones(1), math.sqrt(2 / shots), 1e-6)


def test_the_linear_estimate_has_the_errors_and_leverage_claimed():
    rng, phases = np.random.default_rng(0), np.random.default_rng(1).uniform(0, 7, (60, 2))
    truth = gt.random_state(2, squeezing_db=5, thermal_photons=0.3, displacement=2, seed=0)
    frame = gt.random_state(2, squeezing_db=2, seed=1).factor
    reference, space = np.linalg.solve(frame, truth.factor), symmetric_space(4)
    phases, errors = np.repeat(phases, 10, axis=0), []
    for _ in range(600):
        groups = Scan.of(homodyne(truth, phases, rng).T, phases.T).groups
        weights = Weights.of(groups, frame, truth.means, reference)
        solution = Solution.of(groups, frame, truth.means, reference, weights, np.zeros(2))
        change = space.vector(solution.covariance - reference @ reference.T)
        whitened = (
            np.linalg.solve(weights.mean_error, weights.shift),
            np.linalg.solve(weights.error, change),
        )
        errors.append(np.concatenate(whitened))
    moments = np.transpose(errors) @ errors / 600
    assert np.abs(moments - np.eye(14)).max() < 0.2
    # Leverages add up to the number of parameters.
    assert 10 / 600 <= solution.leverage < 0.2


def test_the_coupling_is_the_derivative_in_the_mean_and_the_offsets():
    phases, identity, space = local_settings(2, 5), np.eye(4), symmetric_space(4)
    samples = homodyne(two_mode_squeezed(3), phases, np.random.default_rng(0))
    frame = gt.random_state(2, squeezing_db=2, seed=1).factor

    def solve(offset, mean_shift):
        groups = Scan.of((samples + offset).T, phases.T).groups
        weights = Weights.of(groups, frame, np.zeros(4), identity)
        return Solution.of(groups, frame, frame @ mean_shift, identity, weights, np.ones(2))

    steps = np.eye(6)
    changes = [solve(x[4:], -x[:4]).covariance - solve(-x[4:], x[:4]).covariance for x in steps]
    coupling = solve(np.zeros(2), np.zeros(4)).coupling
    assert coupling == pytest.approx(space.vector(np.array(changes)) / 2, abs=1e-9)


@pytest.mark.parametrize("modes", [1, 2])
def test_an_error_set_bounds_every_point_of_its_ellipsoid(modes):
    rng, d = np.random.default_rng(0), 2 * modes
    space, state = symmetric_space(d), gt.GaussianState.vacuum(modes)
    size = d + space.size
    axes = rng.standard_normal((size, size)) * np.geomspace(0.01, 0.0003, size)
    zero = np.zeros((d, d))
    certificate = ScanErrorSet.of(state, np.eye(d), (np.zeros(d), zero), [axes], zero).certificate(
        1
    )
    points = rng.standard_normal((20_000, size)) * np.geomspace(1, 0.03, size)
    points = points / np.linalg.norm(points, axis=1, keepdims=True) @ axes.T
    changes = space.matrix(points[:, d:])
    norms = local_norm(
        np.linalg.norm(points[:, :d], axis=1) / 2**0.5, np.linalg.eigvalsh(changes) / 2
    )
    assert norms.max() <= certificate.norm <= 1.5 * norms.max()
    assert np.linalg.eigvalsh(certificate.region.upper - changes).min() >= 0


@pytest.mark.parametrize("guarantee", ["finite-sample", "asymptotic"])
@pytest.mark.parametrize(
    ("state", "phases"),
    [
        (squeezed(6, means=(2, 1)), stepped(20, 500)),
        (squeezed(10, nu=1.5), stepped(3000, 1)),
        (squeezed(10, 0.26, nu=1.2), stepped(6, 3000)),
    ],
)
def test_the_region_holds_the_state(state, phases, guarantee):
    rng, options = np.random.default_rng(0), {"guarantee": guarantee, "ignore_diagnostics": True}
    results = [gt.fit(homodyne(state, phases, rng), 1, phases, 0.2, **options) for _ in range(40)]
    assert {result.guarantee for result in results} == {guarantee}
    assert sum(not holds(result.region, state) for result in results) <= 0.2 * 40
    hotter = gt.GaussianState(state.means, 2.5 * state.cov)
    assert sum(holds(result.region, hotter) for result in results) <= 0.2 * 40


@pytest.mark.parametrize(("db", "median"), [(6, 0.008), (15, 0.022), (20, 0.035)])
def test_a_full_scan_is_accurate_and_tightly_certified(db, median):
    rng, phases, state = np.random.default_rng(0), stepped(100, 1000), squeezed(db)
    results = [
        gt.fit(homodyne(state, phases, rng), 1, phases, ignore_diagnostics=True) for _ in range(40)
    ]
    distances = np.array([gt.trace_distance(x.state, state).upper for x in results])
    epsilons = np.array([x.epsilon for x in results])
    assert np.median(distances) <= median
    assert np.all(distances <= epsilons)
    assert np.median(epsilons) <= 4 * np.quantile(distances, 0.95)


@pytest.mark.parametrize("wrong", [squeezed(6, nu=1.3), squeezed(5), squeezed(6, means=(0.2, 0))])
def test_the_finite_sample_certificate_holds_for_any_estimate(wrong):
    phases, truth, zero = stepped(20, 5000), squeezed(6, nu=1.1), np.zeros(1)
    scan = Scan.of(homodyne(truth, phases, np.random.default_rng(0)).T, phases.T)
    frame = most_likely_models(scan, zero)[0].factor
    certificate = finite_sample_certificate(
        scan.main, frame, wrong, zero, zero, 0.05, exact_units=True
    )
    assert holds(certificate.region, truth)
    assert gt.trace_distance(wrong, truth).upper <= certificate.epsilon < 0.3


def test_the_finite_sample_region_allows_for_a_larger_variance_than_seen():
    phases = np.repeat([0, np.pi / 4, np.pi / 2], 3000)[:, None]
    samples = homodyne(squeezed(0, nu=3), phases, np.random.default_rng(0))
    widths = []
    for delta in (1e-2, 1e-8):
        _, lower, upper = gt.fit(samples, 1, phases, delta, guarantee="finite-sample").intervals.cov
        widths.append((upper - lower)[0, 0])
    # Without that allowance the widths would grow as the radii do, by less than 1.8.
    assert widths[1] > 2 * widths[0]


def test_an_offset_within_its_stated_error_is_covered():
    phases, truth, zero = stepped(20, 20_000), squeezed(6), np.zeros(1)
    scan = Scan.of(homodyne(truth, phases, np.random.default_rng(0)).T + 0.05, phases.T)
    pilot, model = most_likely_models(scan, zero)
    arguments = scan.main, pilot.factor, model.state(zero), zero
    for bound, covered in ((0.0, False), (0.05, True)):
        certificate = finite_sample_certificate(*arguments, zero + bound, 0.05, exact_units=False)
        assert holds(certificate.region, truth) == covered


@pytest.mark.parametrize(
    ("state", "phases", "cause"),
    [
        (squeezed(30, 0.26), stepped(6, 2000), "narrowest quadrature"),
        (squeezed(3), stepped(3, 3000, 0.03), "barely determine mean(p0)"),
        (squeezed(3), stepped(12, 1), "too few"),
    ],
)
def test_a_scan_that_barely_sees_the_state_certifies_nothing(state, phases, cause):
    result = gt.fit(homodyne(state, phases, np.random.default_rng(0)), 1, phases)
    assert result.epsilon == 1
    assert cause in result.warnings[0]


def test_a_variance_seen_by_a_handful_of_shots_gets_no_asymptotic_certificate():
    state, rng = squeezed(0, nu=5), np.random.default_rng(1)
    phases = np.repeat([0, np.pi / 2, np.pi / 4], [2000, 2000, 25])[:, None]
    for _ in range(20):
        result = gt.fit(homodyne(state, phases, rng), 1, phases, ignore_diagnostics=True)
        assert result.guarantee == "finite-sample"
        assert holds(result.region, state)


@pytest.mark.parametrize("guarantee", ["auto", "asymptotic"])
@pytest.mark.parametrize("efficiency", [1, 0.8])
def test_a_narrow_variance_that_comes_out_too_large_does_not_pass_as_resolved(
    guarantee, efficiency
):
    # The squeezed quadrature lies midway between two phases. Their variances are 7% high,
    # which makes its own look over ten times too large, and so well resolved.
    phases = stepped(12, 5000)
    normal = np.random.default_rng(0).standard_normal((12, 5000))
    normal = (normal - normal.mean(axis=1, keepdims=True)) / normal.std(axis=1, keepdims=True)
    angles = phases[::5000] - np.pi / 24
    variances = efficiency * (np.cos(angles) ** 2 / 100 + 100 * np.sin(angles) ** 2 - 1) + 1
    variances[:2] *= 1.07
    samples = (normal * np.sqrt(variances)).ravel()
    options = {"efficiency": efficiency, "guarantee": guarantee, "ignore_diagnostics": True}
    result = gt.fit(samples, 1, phases, **options)
    assert result.state.squeezing_db < 11
    assert result.guarantee == "finite-sample"
    assert any("do not resolve" in x for x in result.warnings) == (guarantee == "asymptotic")


@pytest.mark.parametrize(
    ("state", "phases"),
    [
        (squeezed(10), stepped(3000, 1, 20)),
        (squeezed(20), stepped(20_000, 1, 20)),
        (squeezed(12, nu=2), stepped(20_000, 1, 20)),
        (squeezed(0, nu=100), stepped(4, 2000)),
        (two_mode_squeezed(6), local_settings(2, 500)),
    ],
)
def test_a_scan_that_resolves_the_state_gets_the_asymptotic_certificate(state, phases):
    samples = homodyne(state, phases, np.random.default_rng(0))
    result = gt.fit(samples, 1, phases, ignore_diagnostics=True, guarantee="asymptotic")
    assert result.guarantee == "asymptotic"


def test_a_scan_that_steps_over_20_db_never_gets_the_asymptotic_certificate():
    rng, state, phases = np.random.default_rng(0), squeezed(20, np.pi / 24), stepped(12, 5000)
    for _ in range(30):
        result = gt.fit(homodyne(state, phases, rng), 1, phases, ignore_diagnostics=True)
        assert result.guarantee == "finite-sample"
        assert result.intervals.squeezing_db.lower <= 20 <= result.intervals.squeezing_db.upper


def test_the_pilot_and_not_the_final_estimate_decides_what_is_resolved():
    rng, phases = np.random.default_rng(0), stepped(12, 5000)
    resolved, narrow = (homodyne(squeezed(db, np.pi / 24), phases, rng) for db in (13, 18))
    options = {"guarantee": "asymptotic", "ignore_diagnostics": True}
    assert gt.fit(resolved, 1, phases, **options).guarantee == "asymptotic"
    # The pilot is the start of each phase, and too short to move the final estimate much.
    in_pilot = np.arange(len(phases))[:, None] % 5000 < 280
    result = gt.fit(np.where(in_pilot, narrow, resolved), 1, phases, **options)
    assert result.state.antisqueezing_db < 14
    assert result.guarantee == "finite-sample"


def test_a_search_that_did_not_converge_says_so_and_gets_the_proved_bound(monkeypatch):
    state, phases = squeezed(10), stepped(20, 500)
    samples = homodyne(state, phases, np.random.default_rng(0))
    options = {"guarantee": "asymptotic", "ignore_diagnostics": True}
    assert not any("converge" in x for x in gt.fit(samples, 1, phases, **options).warnings)
    monkeypatch.setattr(likelihood, "_MAX_STEPS", 2)
    result = gt.fit(samples, 1, phases, **options)
    assert any("did not converge" in x for x in result.warnings)
    assert result.guarantee == "finite-sample"
    assert holds(result.region, state)
