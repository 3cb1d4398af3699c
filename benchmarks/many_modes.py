"""What the bounds that adapt to the state save: `python -m benchmarks.many_modes [SECTION...]`.

Runs are driven here, with each round's moments drawn from their exact law, so that the first
revision of the rule, which knows the local bound alone, can run beside the present one.
"""

import math
import sys
import time

import numpy as np
from scipy import stats

import sf_gtomo as gt
from benchmarks.certificates import table
from sf_gtomo.gaussian.symplectic import square_factor
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.joint.thresholds import thresholds
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.protocol import protocol_for


def run(truth, seed, **goal):
    """Return the copies and the conclusion of one self-stopping run."""
    protocol = protocol_for(Goal(modes=truth.num_modes, max_copies=10**13, **goal))
    rng, lab, width, history = np.random.default_rng(seed), protocol.goal.lab, len(truth.means), []
    while not isinstance(step := protocol.next_step(history), Conclusion):
        (request,) = step
        model, shots = request.setting.model(lab), request.shots
        root = square_factor(np.hstack([truth.factor, model.noise_factor]))
        scatter = stats.wishart.rvs(shots - 1, np.eye(width), random_state=rng)
        mean = model.gain * truth.means + root @ rng.normal(size=width) / math.sqrt(shots)
        moments = Moments(shots, mean, root @ np.linalg.cholesky(scatter))
        history.append(request.observed(moments, Calibration.exact(lab, width)))
    return sum(each.shots for each in history) * request.setting.copies_per_shot, step


def thermal(nu, squeezing_db=10):
    """Return a maker of states with the symplectic eigenvalues `nu`, in a random basis."""
    photons = (np.asarray(nu, dtype=float) - 1) / 2
    return lambda seed: gt.random_state(
        len(photons), squeezing_db=squeezing_db, thermal_photons=photons, seed=[1, seed]
    )


def lossy(squeezing_db, loss):
    """Return a maker of squeezed vacua that pass a random interferometer, and then `loss`."""

    def make(seed):
        pure = gt.random_state(len(squeezing_db), squeezing_db=squeezing_db, seed=[1, seed])
        return gt.GaussianState(None, (1 - loss) * pure.cov + loss * np.eye(len(pure.cov)))

    return make


def copies_of(make, count, **goal):
    return np.array([run(make(seed), seed, **goal)[0] for seed in range(count)])


def cost():
    """Median copies, and the plan's forecast over them."""
    cases = []
    for n, count in ((1, 200), (2, 200), (4, 100), (8, 60), (32, 9), (100, 3)):
        cases.append(("pure, 20 dB", n, count, thermal([1] * n, 20)))
        cases.append(("lossy", n, count, lossy([10] * n, 0.2)))
    # The symplectic eigenvalues are fifty at 1, and fifty from 1.45 to 3.5.
    cases.append(("half squeezed", 100, 3, lossy([*np.linspace(8.6, 17.4, 50), *[0] * 50], 0.3)))
    rows = []
    for name, n, count, make in cases:
        median = np.median(copies_of(make, count))
        rows.append(
            [name, n, count, f"{median:,.0f}", f"{gt.plan(state=make(0)).copies / median:.2f}"]
        )
    table(["State", "Modes", "Runs", "Median copies", "Plan / median"], rows)


def worst():
    """Mean copies of states that no gauge helps, beside those of the local bound alone."""
    cases = [(1, nu, db, 200, {}) for nu, db in ((1.08, 0), (1.2, 0), (1.4, 0), (1.2, 20))]
    cases += [(n, nu, 0, 200, {}) for n, nu in ((2, 1.2), (4, 1.15), (8, 1.15))]
    cases += [(32, 1.04, 0, 5, {}), (100, 1.01, 0, 1, {})]
    cases += [(1, 1.2, 10, 200, {"protocol": name}) for name in ("heterodyne", "transpose")]
    cases += [(1, nu, 20, 200, {"lab": gt.Lab(0.9)}) for nu in (1, 1.2)]
    rows = []
    for n, nu, db, count, goal in cases:
        old, new = (
            copies_of(thermal([nu] * n, db), count, revision=k, **goal).mean() for k in (1, 2)
        )
        name = "efficiency 0.9" if "lab" in goal else goal.get("protocol", "adaptive")
        rows.append([name, n, nu, db, count, f"{old:,.0f}", f"{new:,.0f}", f"{new / old:.2f}"])
    table(["Run", "Modes", "nu", "dB", "Runs", "Local bound alone", "Now", "Ratio"], rows)


def ratios_of(make, count, **goal):
    """Return the ends of each true distance over its epsilon, and whether the estimate is pure."""
    rows = []
    for seed in range(count):
        truth = make(seed)
        found = run(truth, seed, **goal)[1]
        state = found.region.state
        # The quick bracket settles nearly every run.
        distance = gt.trace_distance(truth, state, max_memory=0)
        if distance.lower <= found.epsilon < distance.upper and truth.num_modes <= 2:
            distance = gt.trace_distance(truth, state, tolerance=1e-3)
        rows.append([distance.lower / found.epsilon, distance.upper / found.epsilon, state.is_pure])
    return np.array(rows)


def coverage():
    """Misses where a bound that leaned on purity would break. An undecided run is a miss."""
    rows = []
    for name, others in (("alone", []), ("beside a pure mode", [1]), ("beside nu = 3", [3])):
        for delta, count in ((0.3, 100), (0.05, 300)):
            found = [
                ratios_of(thermal([nu, *others]), count, delta=delta)
                for nu in (1.005, 1.02, 1.08, 1.2)
            ]
            rows.append([name, delta, count, *(int(np.sum(x[:, 1] > 1)) for x in found)])
    table(["The mode", "Delta", "Runs each", "nu = 1.005", "1.02", "1.08", "1.2"], rows)


def many():
    """The same at many modes, where the distance from a pure estimate is exact."""
    rows = []
    for name, nu, count in (
        ("8 at 1.005", [1.005] * 8, 100),
        ("7 pure, one at 1.08", [1] * 7 + [1.08], 100),
        ("31 pure, one at 1.02", [1] * 31 + [1.02], 20),
        ("32 at 1.002", [1.002] * 32, 20),
        ("16 at 1.002, 16 at 3", [1.002] * 16 + [3] * 16, 20),
    ):
        found = ratios_of(thermal(nu), count, delta=0.3)
        misses, largest = int(np.sum(found[:, 1] > 1)), f"{found[:, 1].max():.2f}"
        rows.append([name, count, int(found[:, 2].sum()), misses, largest])
    table(["Modes", "Runs", "Pure estimates", "Missed", "Largest distance / epsilon"], rows)


def tightness():
    """The median epsilon over the 95th percentile of the true distance, for one mode."""
    rows = []
    for nu in (1, 2.5):
        pairs = []
        for seed in range(300):
            truth = thermal([nu], 20)(seed)
            found = run(truth, seed)[1]
            pairs.append([found.epsilon, gt.trace_distance(truth, found.region.state).lower])
        epsilon, error = np.transpose(pairs)
        rows.append([nu, f"{np.median(epsilon) / np.quantile(error, 0.95):.2f}"])
    table(["nu", "Tightness"], rows)


def speed():
    """CPU time of a cold 100-mode run, over that of the local bound alone."""
    rows = []
    for name, make in (("pure", thermal([1] * 100, 20)), ("lossy", lossy([10] * 100, 0.2))):
        times = []
        for revision in (1, 2):
            thresholds.cache_clear()
            start = time.process_time()
            run(make(0), 0, revision=revision)
            times.append(time.process_time() - start)
        rows.append([name, f"{times[1] / times[0]:.2f}"])
    table(["State", "Time ratio"], rows)


if __name__ == "__main__":
    sections = {each.__name__: each for each in (cost, worst, coverage, many, tightness, speed)}
    for section in sys.argv[1:] or sections:
        sections[section]()
