import numpy as np
import strawberryfields as sf
from scipy import stats
from strawberryfields import ops

import sf_gtomo as gt


def twin_beam_program():
    program = sf.Program(2)
    with program.context as q:
        ops.S2gate(0.5) | q
        ops.Dgate(1.0) | q[1]
        ops.MeasureX | q[1]
        ops.MeasureX | q[0]
    return program


COV = np.array([[np.cosh(1), np.sinh(1)], [np.sinh(1), np.cosh(1)]])


def test_samples_are_in_the_units_and_order_of_strawberry_fields(sf_hbar):
    samples = gt.Simulator(0).run(twin_beam_program(), 100_000) * np.sqrt(2 / sf_hbar)
    assert np.allclose(samples.mean(axis=0), [0, 2], atol=0.02)
    assert np.allclose(np.cov(samples.T), COV, atol=0.03)


def test_both_paths_give_moments_with_the_same_distribution():
    shots, found = 1600, {}
    for sampling in ("shots", "moments"):
        simulator = gt.Simulator(1, sampling=sampling)
        law = simulator.law(twin_beam_program())
        rounds = [simulator.simulate(law, shots, lambda done: None) for _ in range(1500)]
        assert {each.sampling for each in rounds} == {sampling}
        found[sampling] = np.array([[*r.moments.mean, *r.moments.cov.flat] for r in rounds])
    for drawn, exact in zip(found["shots"].T, found["moments"].T, strict=True):
        assert stats.ks_2samp(drawn, exact).pvalue > 1e-3
    variances = found["moments"][:, 2] / COV[0, 0] * (shots - 1)
    assert stats.kstest(variances, stats.chi2(shots - 1).cdf).pvalue > 1e-3


def test_chunks_add_up_to_the_shots_asked():
    simulator, done = gt.Simulator(0, sampling="shots"), []
    drawn = simulator.simulate(simulator.law(twin_beam_program()), 400_001, done.append)
    assert len(done) > 2
    assert sum(done) == drawn.moments.count == 400_001
    assert np.allclose(drawn.moments.cov, COV, atol=0.02)
