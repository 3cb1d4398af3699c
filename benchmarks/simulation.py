"""Sampling and whole runs, against the stock engine, Piquasso and NumPy."""

import sys
import warnings

import numpy as np

import sf_gtomo as gt
from benchmarks.timing import Row, peak_memory, seconds
from sf_gtomo.gaussian.random import random_unitary


def lossy_source(modes):
    """Squeezers of 6 to 10 dB, a random interferometer, displacements and 10% loss."""
    import strawberryfields as sf
    from strawberryfields import ops

    rng, program = np.random.default_rng(modes), sf.Program(modes)
    with program.context as q:
        for mode in q:
            ops.Sgate(rng.uniform(0.7, 1.15)) | mode
        if modes > 1:
            ops.Interferometer(random_unitary(modes, rng)) | q
        for mode in q:
            ops.Dgate(1.0, rng.uniform(0, 6)) | mode
            ops.LossChannel(0.9) | mode
    return program


def stock_shot(program, shots, repeats=3):
    """Return the seconds per shot of the stock engine's one-shot loop."""
    import strawberryfields as sf

    def loop():
        for _ in range(shots):
            sf.Engine("gaussian").run(program)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return seconds(loop, repeats) / shots


def piquasso_shot(state, shots=300):
    """Return the seconds per shot of Piquasso's multi-shot heterodyne of `state`."""
    import piquasso as pq

    n = state.num_modes
    order = np.arange(2 * n).reshape(2, n).T.ravel()
    program = pq.Program(
        instructions=[
            pq.Vacuum(),
            pq.Mean(state.means[order] / np.sqrt(2)),
            pq.Covariance(state.cov[np.ix_(order, order)]),
            pq.HeterodyneMeasurement().on_modes(*range(n)),
        ]
    )
    simulator = pq.GaussianSimulator(d=n)
    return seconds(lambda: simulator.execute(program, shots=shots).samples, 3) / shots


def sampling(n):
    source, simulator, rng = lossy_source(n), gt.Simulator(0), np.random.default_rng(0)
    program = gt.tomography(source, seed=0).rounds[-1].program
    ours = seconds(lambda: simulator.run(program, 10**5)) / 10**5
    name = f"{n} mode{'s' * (n > 1)}"
    yield Row(
        f"Rate at 1e5 shots, {name} / stock engine", stock_shot(program, 80 // n) / ours, 5000, True
    )
    try:
        yield Row(
            f"Rate at 1e5 shots, {name} / Piquasso",
            piquasso_shot(gt.state_of(source)) / ours,
            300,
            True,
        )
    except ImportError:
        print("Piquasso is not installed, so its row is left out.", file=sys.stderr)
    matrix = rng.standard_normal((2 * n, 2 * n))
    floor = seconds(lambda: rng.standard_normal((10**6, 2 * n)) @ matrix)
    yield Row(
        f"Time for 1e6 shots, {name} / NumPy",
        seconds(lambda: simulator.run(program, 10**6)) / floor,
        2,
    )


def whole_runs():
    source = lossy_source(1)
    results = [gt.tomography(source, seed=seed) for seed in range(10)]
    warm = np.median([seconds(lambda s=s: gt.tomography(source, seed=s), 1) for s in range(10, 40)])
    shot = stock_shot(results[0].rounds[-1].program, 50)
    yield Row("Warm one-mode run, new seed / one stock shot", warm / shot, 50)

    times = {}
    for n in (10, 100, 216):
        source, done = lossy_source(n), []
        times[n] = seconds(lambda s=source, d=done: d.append(gt.tomography(s, seed=0)), 1)
        if done[0].epsilon > 0.1:
            raise RuntimeError(f"the run on {n} modes did not reach its epsilon")
        print(f"{n} modes: {times[n]:.1f} s, {done[0].copies:.3g} copies", file=sys.stderr)
        if n == 100:
            shot = stock_shot(done[0].rounds[-1].program, 1, repeats=1)
            yield Row("Cold 100-mode run / one stock shot of its last circuit", times[n] / shot, 10)
    yield Row("Exponent of a cold run's time, 10 to 100 modes", np.log10(times[100] / times[10]), 3)
    yield Row("Cold 216-mode run / 100-mode run", times[216] / times[100])


def streamed_memory():
    code = (
        "import sf_gtomo as gt; gt.tomography(gt.GaussianState.vacuum(1), 'heterodyne', "
        "shots={}, device=gt.Simulator(0, sampling='shots'))"
    )
    growth = peak_memory(code.format(10**8)) / peak_memory(code.format(10**7))
    yield Row("Peak memory, 1e8 streamed shots / 1e7", growth, 1.1)


def copies_at_100_db():
    for protocol in ("adaptive", "transpose"):
        medians = [
            np.median(
                [
                    gt.tomography(
                        gt.random_state(2, squeezing_db=db, seed=seed), protocol, seed=seed
                    ).copies
                    for seed in range(40)
                ]
            )
            for db in (100, 20)
        ]
        yield Row(
            f"Median copies at 100 dB / 20 dB, {protocol}, 2 modes", medians[0] / medians[1], 2
        )


def rows():
    for n in (1, 4, 16):
        yield from sampling(n)
    yield from whole_runs()
    yield from streamed_memory()
    yield from copies_at_100_db()
