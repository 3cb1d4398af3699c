"""Certificates from the exact moments of very many shots, so that only systematic errors remain."""

import numpy as np

import sf_gtomo as gt
from sf_gtomo.inference.homodyne.guarantee import certify_scan
from sf_gtomo.inference.homodyne.likelihood import maximise, physical_limit, rough_start
from sf_gtomo.inference.homodyne.scan import Groups, Scan
from sf_gtomo.inference.intervals import Intervals
from sf_gtomo.inference.joint.calibrated import certify_observations
from sf_gtomo.inference.lagrangian.calibrated import certify_settings
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.observation import Request
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.results.round import Round
from tests.faulty_table import heterodyne_law, program_law, scan_law

SHOTS = 10**11


def calibration_of(lab, detectors, vacuum_variance=0.0, **more):
    tolerance = np.full(detectors, vacuum_variance) if vacuum_variance else None
    levels = None if "vacuum" in more else np.ones(detectors)
    return Calibration(lab=lab, stated_variance=levels, variance_tolerance=tolerance, **more)


def joint(kind, state, lab, truth, vacuum_variance=0.0, **blanks):
    """`kind` is a scheme, "heterodyne", or a fitted record: "record", or "mixer" if electronic."""
    n, fitted = state.num_modes, kind in ("record", "mixer")
    if kind in ("signal", "ancilla"):
        setting = Setting.matching(state.symplectic, kind, lab)
    else:
        setting = Setting.plain(n, "transpose" if kind == "transpose" else "signal")
    request = Request(setting, SHOTS, "certify", 0.05)
    if fitted:
        means, cov = heterodyne_law(state, truth, mixer=kind == "mixer")
    else:
        means, cov = program_law(Round(**request.asked()).program, state, truth)
    calibration = calibration_of(lab, 2 * n, vacuum_variance, mixer=fitted, **blanks)
    raw = Moments(SHOTS, means, np.linalg.cholesky(cov * (SHOTS - 1)))
    seen = request.observed(calibration.shot_moments(raw, setting), calibration)
    return certify_observations([seen], 0.05, 0.05)


def homodyne_settings(rounds, state, lab, truth, vacuum_variance=0.0):
    """The certifying `rounds` of an adaptive homodyne run, each made very long."""
    calibration, seen = calibration_of(lab, state.num_modes, vacuum_variance), []
    for each in rounds:
        shots = SHOTS * each.shots // sum(x.shots for x in rounds)
        request = Request(each.setting, shots, "certify", 0.05)
        means, cov = program_law(Round(**request.asked()).program, state, truth)
        raw = Moments(shots, means, np.linalg.cholesky(cov * (shots - 1)))
        seen.append(request.observed(calibration.shot_moments(raw, each.setting), calibration))
    return certify_settings(seen, 0.05, 0.05).best()


def scan(phases, errors, state, lab, truth, vacuum_variance=0.0):
    """The stated `phases` (K, n) are each off by their own `errors`."""
    calibration = calibration_of(lab, state.num_modes, vacuum_variance)
    means, covs = scan_law(state, phases + errors, truth)
    counts, scale = np.full(len(phases), SHOTS / len(phases)), calibration.scale
    scatter = (covs * np.outer(scale, scale)).transpose(1, 2, 0) * counts
    angles = phases.T, np.cos(phases.T), np.sin(phases.T)
    groups = Groups(*angles, counts, (means * scale).T, scatter)
    start, limit = rough_start(groups, calibration.noise), physical_limit(calibration.noise)
    model = maximise(groups, start, limit, 1.0)
    whole = Scan(means.T, groups, None, groups, groups)
    return certify_scan(whole, model, model, calibration, 0.05, "finite-sample").certificate


def distance(first, second):
    return gt.trace_distance(first, second, tolerance=1e-3)


def missed_figures(certificate, state):
    """The names of the intervals that do not hold the figures of `state`, from their formulas."""
    found, n, cov = Intervals(certificate.region, certificate.epsilon), state.num_modes, state.cov
    variances, axes = np.linalg.eigh(cov)
    pairs = {
        "squeezing": (found.squeezing_db, -10 * np.log10(variances[0])),
        "anti-squeezing": (found.antisqueezing_db, 10 * np.log10(variances[-1])),
        "purity": (found.purity, np.linalg.det(cov) ** -0.5),
        "photons": (found.mean_photons, (np.trace(cov) + state.means @ state.means) / 4 - n / 2),
        "variance": (found.variance(axes[:, 0]), variances[0]),
        "means": (found.means, state.means),
        "cov": (found.cov, cov),
    }
    if n == 2:
        form = np.array([[0, 0, 1, 0], [0, 0, 0, -1], [-1, 0, 0, 0], [0, 1, 0, 0]])
        least = np.abs(np.linalg.eigvals(form @ cov)).min()
        pairs["negativity"] = found.log_negativity(0), max(-np.log2(least), 0)
    return [
        name
        for name, ((_, lower, upper), true) in pairs.items()
        if not (np.all(lower <= true + 1e-9) and np.all(true - 1e-9 <= upper))
    ]
