import functools
import os
import shutil
import socket
from pathlib import Path

import pytest

import sf_gtomo as gt
from sf_gtomo.validation import sweep
from sf_gtomo.validation.bounds import validate_bounds
from sf_gtomo.validation.protocols import validate_protocols
from sf_gtomo.validation.sweep import run_sweep

SQUARES = [{"square": index**2} for index in range(6)]
serial = functools.partial(run_sweep, description={"name": "squares"}, workers=1)


def squares(calls, stop_at=None):
    def trial(index):
        if index == stop_at:
            raise KeyboardInterrupt
        calls.append(index)
        return {"square": index**2}

    return trial


def test_by_default_other_processes_give_the_same_numbers(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)

    def trial(index):
        state = gt.random_state(40, squeezing_db=10, seed=index)
        return {"fidelity": gt.fidelity(state, state.transposed()), "process": os.getpid()}

    here, spread = serial(trial, 4), run_sweep(trial, 4, {})
    assert [each["fidelity"] for each in spread] == [each["fidelity"] for each in here]
    assert os.getpid() not in {each["process"] for each in spread}


def test_a_dask_cluster_gives_the_same_numbers_and_resumes(tmp_path):
    distributed = pytest.importorskip("distributed")
    validate = functools.partial(validate_protocols, "adaptive", modes=1, squeezing_db=(0, 30))
    checkpoint = tmp_path / "sweep.jsonl"
    validate(trials=1, workers=1, checkpoint=checkpoint)
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path,
    ) as cluster:
        remote = validate(trials=6, scheduler=cluster.scheduler_address, checkpoint=checkpoint)
        with distributed.Client(cluster) as client:
            processes = run_sweep(lambda index: {"pid": os.getpid()}, 8, {}, scheduler=client)
            assert {each["pid"] for each in processes} <= set(client.run(os.getpid).values())
            with pytest.raises(ZeroDivisionError):
                run_sweep(lambda index: 1 / 0, 2, {}, scheduler=client)
    assert remote.trials == validate(trials=6, workers=1).trials
    assert len(checkpoint.read_text().splitlines()) == 1 + 12


def test_a_scheduler_that_does_not_answer_is_an_error():
    dask = pytest.importorskip("dask")
    pytest.importorskip("distributed")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(OSError, match=address):
            run_sweep(squares([]), 2, {}, scheduler=address)


def test_workers_and_a_scheduler_exclude_each_other():
    with pytest.raises(ValueError, match="not both"):
        run_sweep(squares([]), 2, {}, workers=2, scheduler=object())


def test_an_interrupted_sweep_resumes_without_repeating_a_trial(tmp_path):
    calls, checkpoint = [], tmp_path / "sweep.jsonl"
    with pytest.raises(KeyboardInterrupt):
        serial(squares(calls, stop_at=4), 6, checkpoint=checkpoint)
    assert serial(squares(calls), 6, checkpoint=checkpoint) == SQUARES
    assert serial(squares(calls), 3, checkpoint=checkpoint) == SQUARES[:3]
    assert calls == list(range(6))


def test_a_stored_checkpoint_with_a_torn_last_line_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(sweep, "__version__", "0.1.0")
    checkpoint = shutil.copy(Path(__file__).with_name("checkpoint_1.jsonl"), tmp_path)
    calls = []
    for _ in range(2):
        assert serial(squares(calls), 6, checkpoint=checkpoint) == SQUARES
    assert calls == [1, 4, 5]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("squares", "cubes", "another sweep, with name = 'cubes'"),
        ("checkpoint/1", "checkpoint/2", "must have the format"),
        ('{"format"', "notes", "not a checkpoint"),
        ("[1, {", "[1, ", "line 3 .* is damaged"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_and_left_alone(tmp_path, old, new, message):
    checkpoint = tmp_path / "sweep.jsonl"
    serial(squares([]), 3, checkpoint=checkpoint)
    text = checkpoint.read_text().replace(old, new) + "no newline"
    checkpoint.write_text(text)
    with pytest.raises(ValueError, match=message):
        serial(squares([]), 6, checkpoint=checkpoint)
    assert checkpoint.read_text() == text


def test_two_sweeps_cannot_share_a_checkpoint(tmp_path):
    checkpoint = tmp_path / "sweep.jsonl"
    with pytest.raises(ValueError, match="another sweep is using"):
        serial(
            lambda index: serial(squares([]), 1, checkpoint=checkpoint), 1, checkpoint=checkpoint
        )


def test_a_checkpoint_notices_a_changed_bound_or_seed(tmp_path):
    def scaled(constant):
        return lambda a, b: constant * gt.bounds.local(a, b)

    options = {"pairs": 3, "modes": 1, "workers": 1, "checkpoint": tmp_path / "sweep.jsonl"}
    first = validate_bounds(scaled(0.5), **options)
    assert validate_bounds(scaled(0.5), **options).to_dict() == first.to_dict()
    with pytest.raises(ValueError, match="code_digests"):
        validate_bounds(scaled(2), **options)
    with pytest.raises(ValueError, match="seed = 0 in place of 1"):
        validate_bounds(scaled(0.5), seed=1, **options)
