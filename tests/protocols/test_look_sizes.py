"""The union bound over looks needs their sizes and shares fixed before their shots are seen."""

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.protocol import protocol_for
from tests.noiseless import calibration_of


def looks(goal, steering, certifying):
    """The looks of a run whose source turns from one state into another after the pilot."""
    protocol, calibration, history = protocol_for(goal), calibration_of(goal.lab, 2), []
    while not isinstance(step := protocol.next_step(history), Conclusion):
        (request,) = step
        state = certifying if request.stage == "certify" else steering
        model = request.setting.model(calibration.table)
        total = state.cov + model.noise_factor @ model.noise_factor.T
        root = np.linalg.cholesky(total * (request.shots - 1))
        moments = Moments(request.shots, model.gain * state.means, root)
        history.append(request.observed(moments, calibration))
    return [(each.shots, each.delta) for each in history if each.stage == "certify"]


@pytest.mark.parametrize("protocol", ["adaptive", "heterodyne"])
@pytest.mark.parametrize("revision", [1, 2])
def test_looks_do_not_depend_on_their_own_shots(protocol, revision):
    goal = Goal(modes=1, protocol=protocol, delta=0.3, max_copies=15_000, revision=revision)
    steering = gt.GaussianState(None, np.diag([0.9, 1.3]))
    # The pilot's setting resolves neither of these, so both runs go on to the ceiling.
    first, second = (
        looks(goal, steering, gt.GaussianState([3, 0], np.diag(variances)))
        for variances in ([0.02, 50], [900, 0.01])
    )
    assert first == second
    assert len(first) >= 4
    assert sum(delta for _, delta in first) == pytest.approx(goal.delta)
