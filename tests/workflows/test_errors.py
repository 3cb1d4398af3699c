import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.protocols.protocol import Protocol


def failing_after_one_round(monkeypatch):
    original = Protocol.next_step

    def next_step(self, history):
        if history and self.goal.protocol == "heterodyne":
            raise np.linalg.LinAlgError("SVD did not converge")
        return original(self, history)

    monkeypatch.setattr(Protocol, "next_step", next_step)


def test_a_numerical_fault_does_not_halt_a_paused_run(tmp_path, monkeypatch):
    run = gt.LabRun.start(tmp_path, modes=1, protocol="heterodyne")
    failing_after_one_round(monkeypatch)
    with pytest.raises(np.linalg.LinAlgError):
        run.submit(np.random.default_rng(0).normal(size=(200, 2)), vacuum_variance=1)
    assert (run.status().state, run.status().shots) == ("open", 0)


def test_a_plan_does_not_show_it_as_no_guarantee(monkeypatch):
    failing_after_one_round(monkeypatch)
    with pytest.raises(np.linalg.LinAlgError):
        gt.plan(1)
