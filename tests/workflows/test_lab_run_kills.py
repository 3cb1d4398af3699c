"""Real processes, killed or paused at chosen lines of `submit`."""

import contextlib
import os
import shutil
import signal
import sys

import numpy as np
import pytest

import sf_gtomo as gt

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]
WRITERS = ("lab_run", "storage")
SHOTS = np.random.default_rng(2).normal(size=(3000, 2))


def submit_traced(run, at_step):
    """Submit the later shots, calling `at_step` before each line of the code that writes."""
    steps = 0

    def trace(frame, event, argument):
        nonlocal steps
        if os.path.basename(os.path.dirname(frame.f_code.co_filename)) not in WRITERS:
            return None
        steps += 1
        at_step(steps, frame.f_code.co_name)
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        run.submit(SHOTS[100:], vacuum_variance=1)
    finally:
        sys.settrace(previous)


def signalled_at(run, step, sent):
    """Start a process that submits and sends itself a signal at that step; wait for that."""
    child = os.fork()
    if child == 0:
        try:
            submit_traced(run, lambda now, _: now == step and os.kill(os.getpid(), sent))
        finally:
            os._exit(0)
    return child, os.waitpid(child, os.WUNTRACED)[1]


@pytest.fixture
def fresh(tmp_path):
    """Makes copies of a run that has 100 shots, and that the rest carries through to its end."""
    run = gt.LabRun.start(tmp_path / "first", modes=1, protocol="heterodyne", epsilon=0.2)
    run.submit(SHOTS[:100], vacuum_variance=1)
    return lambda name: gt.LabRun(shutil.copytree(run.folder, tmp_path / name))


def test_a_kill_never_loses_or_doubles_shots(fresh):
    # The forked children inherit warm caches, and so make fewer calls than a first run.
    for name in ("cold", "warm"):
        fresh(name).submit(SHOTS[100:], vacuum_variance=1)
    reference, functions = fresh("reference"), []
    submit_traced(reference, lambda _, function: functions.append(function))
    assert reference.status().rounds_done > 1
    chosen = np.random.default_rng(0).choice(len(functions), 10, replace=False).tolist()
    commit = [step for step, function in enumerate(functions) if function == "write_atomically"]
    seen = set()
    for step in {*chosen, *commit}:
        run = fresh(str(step))
        assert os.WTERMSIG(signalled_at(run, step + 1, signal.SIGKILL)[1]) == signal.SIGKILL
        seen.add(run.status().shots)
        with contextlib.suppress(ValueError):
            run.submit(SHOTS[100:], vacuum_variance=1)
        assert (run.folder / "run.json").read_text() == (reference.folder / "run.json").read_text()
        assert not list(run.folder.glob(".*.tmp"))
    assert seen == {100, reference.status().shots}


def test_a_second_writer_is_refused_while_readers_go_on(fresh):
    functions = []
    submit_traced(fresh("reference"), lambda _, function: functions.append(function))
    run = fresh("shared")
    child, _ = signalled_at(run, functions.index("write_shots") + 1, signal.SIGSTOP)
    try:
        for write in (run.next, lambda: run.submit(-SHOTS, vacuum_variance=1)):
            with pytest.raises(ValueError, match="Another process"):
                write()
        assert run.status().shots == 100
    finally:
        os.kill(child, signal.SIGCONT)
        os.waitpid(child, 0)
    assert (run.status().state, run.status().records) == ("finished", 2)
