import inspect
import logging
import pickle
import re
import shutil
import time
import traceback
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import strawberryfields as sf
import xcc
from strawberryfields import ops
from strawberryfields.compilers import compiler_db

import sf_gtomo as gt
from sf_gtomo.devices.remote import device as remote
from sf_gtomo.devices.remote import service as remote_service
from sf_gtomo.devices.remote.device import RemoteDevice
from sf_gtomo.devices.remote.journal import Jobs
from tests.circuits.programs import assert_drawn_from, build, busy_steps, stock_moments, unitary
from tests.devices.loopback import Loopback

SUBMIT, STATUS, RESULT = ("POST", "jobs"), ("GET", "job"), ("GET", "result")


@pytest.fixture
def server(monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "*")
    with Loopback() as server:
        yield server
        server.shutdown()


def device_on(server, **options):
    return RemoteDevice(
        "table", server.connect(), **{"backoff": 0, "poll_interval": 1e-3} | options
    )


def coherent(amplitude=1.0):
    return build(1, (ops.Dgate(amplitude), 0), (ops.MeasureX, 0))


def source():
    steps = (ops.S2gate(0.5, 0.4), (0, 1)), (ops.Dgate(0.3, 1.0), 0), (ops.LossChannel(0.8), 1)
    return build(2, *steps)


def sleeping(monkeypatch, module, sleep):
    monkeypatch.setattr(module, "time", SimpleNamespace(**vars(time) | {"sleep": sleep}))


def test_samples_follow_the_program_daggers_included(server, sf_hbar):
    steps = [*busy_steps(), (ops.S2gate(0.6).H, (0, 2)), (ops.Interferometer(unitary(2)), (1, 0))]
    means, cov = stock_moments(build(3, *steps))
    program = build(3, *steps, (ops.MeasureP, 2), (ops.MeasureX, 0))
    samples = device_on(server).run(program, 20_000) * np.sqrt(2 / sf_hbar)
    assert_drawn_from(samples, means[[0, 5]], cov[np.ix_([0, 5], [0, 5])])
    assert not program.locked


def test_the_services_units_are_converted(server):
    server.spoil = lambda samples: [samples / np.sqrt(2)]
    assert_drawn_from(device_on(server, hbar=1).run(coherent(), 5000), [2], np.eye(1))


def test_adaptive_two_mode_run_reaches_its_epsilon(server, tmp_path):
    result = gt.tomography(source(), epsilon=0.1, device=device_on(server, max_shots=10_000))
    assert gt.trace_distance(result.state, gt.state_of(source())).upper <= result.epsilon <= 0.1
    shots = [sf.io.loads(job["circuit"]).run_options["shots"] for job in server.jobs.values()]
    assert sum(shots) == result.copies
    assert max(shots) <= 10_000
    result.save(tmp_path / "result.json")
    assert "made-up" not in (tmp_path / "result.json").read_text()


def test_an_interrupted_run_does_not_pay_twice(server, tmp_path):
    def run():
        device = device_on(server, journal=tmp_path / "jobs", max_shots=2000)
        return gt.tomography(source(), epsilon=0.2, device=device), device

    server.faults[RESULT] = [None, None, None, 400]
    with pytest.raises(OSError, match="result of job job-3"):
        run()
    result, device = run()
    assert device.job_ids == tuple(server.jobs)
    assert run()[0].state == result.state
    assert len(server.jobs) == len(device.job_ids) > 4
    assert "made-up" not in (tmp_path / "jobs").read_text()


def test_the_same_circuit_twice_is_two_jobs(server, tmp_path):
    for _ in range(2):
        device = device_on(server, journal=tmp_path / "jobs")
        assert device.run(coherent(), 1) != device.run(coherent(), 1)
        assert device.job_ids == ("job-0", "job-1") == tuple(server.jobs)


def test_a_journal_from_another_service_is_not_trusted(server, tmp_path):
    device_on(server, journal=tmp_path / "jobs").run(coherent(), 3)
    server.jobs.clear()
    device_on(server).run(coherent(5.0), 3)
    with pytest.raises(ValueError, match="job-0 on this service ran another circuit"):
        device_on(server, journal=tmp_path / "jobs").run(coherent(), 3)


def test_a_stored_journal_with_a_torn_line_is_read(tmp_path):
    path = shutil.copy(Path(__file__).with_name("journal_1.jsonl"), tmp_path)
    Jobs(path).add("new", "job-9")
    journal = Jobs(path)
    assert journal.waiting("first").job_id == "job-0"
    assert journal.waiting("failed") is None
    assert journal.waiting("unsent").job_id is None
    assert journal.waiting("new").job_id == "job-9"


def test_another_file_is_not_taken_for_a_journal(server, tmp_path):
    (tmp_path / "notes").write_text("precious")
    with pytest.raises(ValueError, match="journal must be"):
        device_on(server, journal=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "precious"


@pytest.mark.parametrize(
    ("specification", "message"),
    [
        ({"compiler": []}, "only counts photons"),
        ({"compiler": ["Xcov"]}, "only counts photons"),
        ({"compiler": ["borealis"]}, "only counts photons"),
        ({"modes": {"pnr_max": 8, "homodyne_max": 0, "heterodyne_max": 0}}, "only counts photons"),
        ({"layout": "name chip\nversion 1.0\nMeasureFock() | 0"}, "only counts photons"),
        ({"compiler": ["TD2"]}, "time-domain"),
        ({"compiler": ["other"]}, "needs the compiler 'other'"),
        ({"modes": 1}, "only supports a 1-mode program"),
        ({"layout": "name chip\nversion 1.0\nMeasureHomodyne(0.0) | 0"}, "incompatible topology"),
    ],
)
def test_unfit_devices_are_refused_before_submitting(server, specification, message):
    server.specification |= specification
    with pytest.raises(ValueError, match=message):
        device_on(server).run(build(2, (ops.BSgate(), (0, 1)), (ops.MeasureX, 0)), 10)
    assert not server.jobs
    assert compiler_db["gaussian"]().circuit is None


@pytest.mark.parametrize("keeps_the_state", [True, False])
def test_what_a_compiler_makes_is_folded_and_checked(server, monkeypatch, keeps_the_state):
    class Daggering(compiler_db["gaussian"]):
        def compile(self, seq, registers):
            seq[0].op = ops.Dgate(-1.0 if keeps_the_state else 1.0).H
            return seq

    monkeypatch.setitem(compiler_db, "gaussian", Daggering)
    if keeps_the_state:
        monkeypatch.setattr("tests.devices.loopback.simulate", lambda *_: np.zeros((3, 1)))
        device_on(server).run(coherent(), 3)
        assert "Dgate(1.0, 0.0) | 0" in server.jobs["job-0"]["circuit"]
    else:
        with pytest.raises(ValueError, match="changes what this circuit measures"):
            device_on(server).run(coherent(), 3)
        assert not server.jobs


def test_an_expired_token_is_refreshed(server):
    device = device_on(server)
    device.run(coherent(), 3)
    server.access_token = None
    assert device.run(coherent(), 3).shape == (3, 1)
    assert (server.refreshes, len(server.jobs)) == (2, 2)


def test_a_wrong_token_is_not_retried(server):
    with pytest.raises(OSError, match=r"specification: Refresh token .* is invalid"):
        RemoteDevice("table", server.connect("wrong"), backoff=0).run(coherent(), 3)
    server.faults[SUBMIT] = [401] * 9
    with pytest.raises(OSError, match="check the connection's token"):
        device_on(server).run(coherent(), 3)
    assert server.requests.count(SUBMIT) == 2


@pytest.mark.parametrize("route", [("GET", "specifications"), SUBMIT, STATUS, RESULT])
def test_passing_faults_are_retried_with_back_off(server, monkeypatch, route):
    waits = []
    sleeping(monkeypatch, remote_service, waits.append)
    server.faults[route] = [503, 429, 502]
    assert device_on(server, backoff=20).run(coherent(), 3).shape == (3, 1)
    assert (waits, len(server.jobs)) == ([20, 40, 60], 1)


def test_retries_are_bounded_and_the_job_is_kept(server):
    device = device_on(server, retries=2)
    server.faults[STATUS] = [503] * 3
    with pytest.raises(OSError, match="in 3 tries") as caught:
        device.run(coherent(), 3)
    assert (caught.value.job_id, server.requests.count(STATUS)) == ("job-0", 3)
    device.run(coherent(), 3)
    assert list(server.jobs) == ["job-0"]


def test_retries_end_at_the_deadline(server):
    server.faults[SUBMIT] = [503] * 3
    with pytest.raises(OSError, match="submit the job: 503"):
        device_on(server, backoff=50, timeout=30).run(coherent(), 3)


@pytest.mark.parametrize("fault", ["lost", "garbled"])
def test_a_lost_acknowledgement_does_not_submit_twice(server, fault):
    server.faults[SUBMIT] = [fault]
    device_on(server).run(coherent(), 3)
    assert list(server.jobs) == ["job-0"]


@pytest.mark.parametrize("fault", [0.6, "gateway"])
def test_a_slow_submission_makes_one_job(server, fault):
    server.faults[SUBMIT] = [fault]
    device_on(server, request_timeout=0.3, retries=20).run(coherent(), 3)
    assert (server.requests.count(SUBMIT), list(server.jobs)) == (1, ["job-0"])


def test_a_submission_that_outlasts_the_call_is_awaited_by_the_next(server, tmp_path):
    server.faults[SUBMIT] = [1.2]
    with pytest.raises(TimeoutError, match="neither answered"):
        device_on(server, journal=tmp_path / "jobs", timeout=0.1, request_timeout=0.5).run(
            coherent(), 3
        )
    device_on(server, journal=tmp_path / "jobs").run(coherent(), 3)
    assert server.requests.count(SUBMIT) == 1


def test_a_submission_that_never_arrived_is_sent_again_by_a_later_call(server, tmp_path):
    server.faults[SUBMIT] = ["dropped"]
    for message in ("neither answered", "has not appeared"):
        with pytest.raises(TimeoutError, match=message):
            device_on(server, journal=tmp_path / "jobs", timeout=0.1).run(coherent(), 3)
    device_on(server, journal=tmp_path / "jobs", request_timeout=0.3).run(coherent(), 3)
    assert (server.requests.count(SUBMIT), list(server.jobs)) == (2, ["job-0"])


def test_a_refused_submission_is_not_awaited(server):
    server.faults[SUBMIT] = [400]
    device = device_on(server, timeout=5)
    with pytest.raises(OSError, match="submit the job: 400"):
        device.run(coherent(), 3)
    device.run(coherent(), 3)
    assert ("GET", "jobs") not in server.requests


def test_every_request_has_the_chosen_timeout(server, monkeypatch):
    timeouts, send = set(), remote_service.requests.request

    def request(**options):
        timeouts.add(options["timeout"])
        return send(**options)

    monkeypatch.setattr(remote_service.requests, "request", request)
    device_on(server, request_timeout=77).run(coherent(), 3)
    assert (timeouts, server.refreshes) == ({77}, 1)
    server.faults[RESULT] = [1.0]
    with pytest.raises(OSError, match="timed out after `request_timeout`"):
        device_on(server, request_timeout=0.5, retries=0).run(coherent(), 3)


@pytest.mark.parametrize(
    ("headers", "wait"),
    [
        ({"Retry-After": "90"}, 90),
        ({"Retry-After": "Sun, 06 Nov 1994 08:51:07 GMT", "Date": "Sun Nov  6 08:49:37 1994"}, 90),
        ({"Retry-After": "Sun, 06 Nov 1994 08:51:07 GMT"}, 0),
        ({"Retry-After": "soon"}, 0),
    ],
)
def test_retry_after_is_respected(server, monkeypatch, headers, wait):
    waits = []
    sleeping(monkeypatch, remote_service, waits.append)
    server.faults[STATUS], server.error_headers = [429], headers
    device_on(server).run(coherent(), 3)
    assert waits == [wait]


ONE_MODE_TABLE = """
Sgate({r}, {phi}) | 0
Sgate({ancilla}, 0) | 1
Rgate({turn}) | 0
BSgate(0.785398163, 0) | [0, 1]
MeasureHomodyne(0) | 0
MeasureHomodyne(pi / 2) | 1
"""
TWO_MODE_TABLE = """
Sgate({r}, {phi}) | 0
BSgate({mix}, 0) | [0, 1]
Sgate({ancilla}, 0) | 2
Sgate({ancilla1}, 0) | 3
Rgate({turn}) | 0
BSgate({theta}, 0) | [0, 1]
Rgate({turn0}) | 0
Rgate({turn1}) | 1
BSgate(pi / 4, 0) | [0, 2]
BSgate(pi / 4, 0) | [1, 3]
MeasureHomodyne(0) | 0
MeasureHomodyne(0) | 1
MeasureHomodyne(pi / 2) | 2
MeasureHomodyne(pi / 2) | 3
"""
HOMODYNE_TABLE = """Sgate({r}, {angle}) | 0
BSgate({mix}, 0) | [0, 1]
Rgate({first}) | 0
BSgate({theta}, 0) | [0, 1]
Rgate({out0}) | 0
Rgate({out1}) | 1
MeasureHomodyne({phase0}) | 0
MeasureHomodyne({phase1}) | 1
"""


def fix_layout(server, gates, **ranges):
    names = re.findall(r"{(\w+)}", gates)
    server.specification["layout"] = "name table\nversion 1.0\n" + gates
    server.specification["gate_parameters"] = {
        name: [ranges.get(name, [0, 2 * np.pi])] for name in names
    }


def topologies(server):
    circuits = (sf.io.loads(job["circuit"]).circuit for job in server.jobs.values())
    return {tuple((type(c.op), *(r.ind for r in c.reg)) for c in each) for each in circuits}


def squeezed(modes):
    mixing = [(ops.BSgate(0.4, 0), (0, 1))] if modes == 2 else []
    return build(modes, (ops.Sgate(0.9, -0.7), 0), *mixing)


@pytest.mark.parametrize(
    ("modes", "gates", "protocol"),
    [
        (1, ONE_MODE_TABLE, "adaptive"),
        (2, TWO_MODE_TABLE, "adaptive"),
        (2, TWO_MODE_TABLE, "heterodyne"),
        (1, "Sgate({r}, {angle}) | 0\nMeasureHomodyne({phase}) | 0\n", "adaptive-homodyne"),
        (2, HOMODYNE_TABLE, "adaptive-homodyne"),
    ],
)
def test_a_fixed_layout_runs_a_whole_protocol(server, modes, gates, protocol):
    fix_layout(server, gates)
    result = gt.tomography(squeezed(modes), protocol, epsilon=0.2, device=device_on(server))
    truth = gt.GaussianState(*stock_moments(squeezed(modes)))
    assert gt.trace_distance(result.state, truth).upper <= result.epsilon <= 0.2
    assert len(server.jobs) > 1
    (topology,) = topologies(server)
    assert len(topology) == gates.count("|")


@pytest.mark.parametrize("scheme", ["signal", "ancilla"])
def test_all_rounds_have_one_topology_without_a_layout(server, scheme):
    lab = gt.Lab(ancilla_efficiency=0.9)
    gt.tomography(squeezed(3), shots=8000, scheme=scheme, lab=lab, device=device_on(server))
    assert len(server.jobs) > 1
    assert len(topologies(server)) == 1


def test_a_gate_goes_to_the_constant_slot_that_needs_it(server):
    fix_layout(server, "Dgate({a}, 0) | 0\nDgate(1, 0) | 0\nMeasureHomodyne(0) | 0\n")
    assert_drawn_from(device_on(server).run(coherent(), 2000), [2], np.eye(1))


def test_a_layout_with_its_phases_at_the_end_takes_any_unitary(server):
    cells = [(0, 1), (1, 2), (0, 1)]
    gates = "Dgate({a}, 0) | 0\n"
    for k, (first, second) in enumerate(cells):
        gates += f"Rgate({{phi{k}}}) | {first}\nBSgate({{theta{k}}}, 0) | [{first}, {second}]\n"
    gates += "".join(f"Rgate({{end{m}}}) | {m}\nMeasureHomodyne(0) | {m}\n" for m in range(3))
    fix_layout(server, gates, **{f"theta{k}": [0, np.pi / 2] for k in range(3)})
    U = unitary(3)
    steps = (ops.Dgate(2.0), 0), (ops.Interferometer(U), (0, 1, 2))
    program = build(3, *steps, *((ops.MeasureX, mode) for mode in range(3)))
    assert_drawn_from(device_on(server).run(program, 2000), 4 * U[:, 0].real, np.eye(3))


def test_a_compiler_that_cannot_take_a_later_round_is_refused_first(server, monkeypatch):
    stock = compiler_db["gaussian"]
    passive = type("Passive", (stock,), {"primitives": stock.primitives - {"Sgate"}})
    monkeypatch.setitem(compiler_db, "passive", passive)
    server.specification["compiler"] = ["passive"]
    with pytest.raises(ValueError, match=r"Sgate cannot be used.*no job was submitted"):
        gt.tomography(build(1, (ops.Dgate(1.0), 0)), device=device_on(server))
    assert not server.jobs


def test_squeezers_too_weak_for_a_later_round_are_refused_first(server):
    fix_layout(server, ONE_MODE_TABLE, ancilla=[0, 0.35])
    with pytest.raises(ValueError, match=r"no place for Sgate\(0.9, 0\).*max_squeezing_db"):
        gt.tomography(squeezed(1), device=device_on(server))
    assert not server.jobs
    lab = gt.Lab(max_squeezing_db=3)
    assert gt.tomography(squeezed(1), lab=lab, device=device_on(server)).epsilon <= 0.1


def test_a_job_that_may_exist_is_not_sent_again_blindly(server, tmp_path):
    server.faults = {SUBMIT: ["lost"], ("GET", "jobs"): [404]}
    with pytest.raises(OSError, match="find out whether"):
        device_on(server, journal=tmp_path / "jobs").run(coherent(), 3)
    device_on(server, journal=tmp_path / "jobs").run(coherent(), 3)
    assert list(server.jobs) == ["job-0"]


def test_a_failed_job_is_reported_and_not_resumed(server):
    server.fates["job-0"] = "failed"
    device = device_on(server)
    with pytest.raises(OSError, match=r"job-0 ended as 'failed'.*laser off"):
        device.run(coherent(), 3)
    device.run(coherent(), 3)
    assert device.job_ids == ("job-1",)


def test_a_stalled_job_times_out_and_resumes_by_its_id(server):
    server.fates["job-0"] = "queued"
    with pytest.raises(TimeoutError, match="still 'queued'") as caught:
        device_on(server, timeout=0.05).run(coherent(), 3)
    server.fates.clear()
    device, job_id = device_on(server), caught.value.job_id
    for program, shots in [(coherent(2.0), 3), (coherent(), 4)]:
        with pytest.raises(ValueError, match="another circuit"):
            device.run(program, shots, job_id=job_id)
    assert device.run(coherent(), 3, job_id=job_id).shape == (3, 1)
    with pytest.raises(ValueError, match="already been returned"):
        device.run(coherent(), 3, job_id=job_id)
    assert list(server.jobs) == ["job-0"]


def test_ctrl_c_cancels_the_job(server, monkeypatch):
    def interrupt(seconds):
        monkeypatch.setattr(remote, "time", time)
        raise KeyboardInterrupt

    sleeping(monkeypatch, remote, interrupt)
    server.fates["job-0"] = "queued"
    device = device_on(server)
    with pytest.raises(KeyboardInterrupt):
        device.run(coherent(), 3)
    assert server.jobs["job-0"]["status"] == "cancelled"
    device.run(coherent(), 3)
    assert device.job_ids == ("job-1",)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda samples: [samples[1:]], r"\(3, 1\), got \(2, 1\)"),
        (lambda samples: [samples.T], r"got \(1, 3\)"),
        (lambda samples: [samples.astype(int)], "real quadratures"),
        (lambda samples: [samples * np.nan], "NaN"),
        (lambda samples: [], "one array"),
    ],
)
def test_wrong_results_are_refused(server, spoil, message):
    server.spoil = spoil
    with pytest.raises(ValueError, match=message):
        device_on(server).run(coherent(), 3)


def test_a_garbled_result_can_be_fetched_again(server):
    server.faults[RESULT] = ["garbled"]
    device = device_on(server)
    with pytest.raises(OSError, match="malformed"):
        device.run(coherent(), 3)
    device.run(coherent(), 3)
    assert list(server.jobs) == ["job-0"]


@pytest.mark.parametrize("faults", [[503, 400], []])
def test_no_token_is_shown_even_if_the_service_repeats_it(server, caplog, faults):
    caplog.set_level(logging.DEBUG)
    server.faults[STATUS], server.fates["job-0"] = list(faults), "failed"
    device = device_on(server)
    with pytest.raises(OSError, match=r"\*\*\*") as caught:
        device.run(coherent(), 3)
    shown = [*traceback.format_exception(caught.value), caplog.text, repr(device)]
    assert "made-up" not in "".join(shown)
    with pytest.raises(TypeError, match="token"):
        pickle.dumps(device)


def test_the_clients_default_host_is_refused(server, monkeypatch):
    assert inspect.signature(xcc.Connection).parameters["host"].default == remote._CLOSED_HOST
    monkeypatch.setattr(remote, "_CLOSED_HOST", "127.0.0.1")
    with pytest.raises(ValueError, match="has closed"):
        device_on(server)


@pytest.mark.parametrize(
    "name",
    ["timeout", "request_timeout", "retries", "backoff", "poll_interval", "max_shots", "hbar"],
)
def test_bad_options_are_named(server, name):
    with pytest.raises(ValueError, match=name):
        device_on(server, **{name: -1})
