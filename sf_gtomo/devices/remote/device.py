"""A device behind Strawberry Fields' job protocol."""

import hashlib
import math
import os
import re
import time
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import strawberryfields as sf
import xcc

from sf_gtomo.circuits.circuit import Circuit
from sf_gtomo.circuits.sf.source import measured_circuit
from sf_gtomo.devices.remote.journal import Entry, Jobs
from sf_gtomo.devices.remote.layout import Slot
from sf_gtomo.devices.remote.service import RemoteError, RemoteTimeoutError, Service, log
from sf_gtomo.devices.remote.target import check_target, submission, topology
from sf_gtomo.gaussian.checks import check_count, check_number
from sf_gtomo.gaussian.symplectic import Array

# xcc connects here unless it is told otherwise.
_CLOSED_HOST = "platform.xanadu.ai"
_CANCELLING_SECONDS = 10.0
_WITHOUT_SAMPLES = ("failed", "cancelled", "cancel_pending")


class RemoteDevice:
    """Runs homodyne programs on a service that speaks Strawberry Fields' job protocol.

    Args:
        target: The device's name on the service.
        connection: An `xcc.Connection` with the service's host and your token.
        journal: A file that lists the submitted jobs. A new `RemoteDevice` with the same file
            takes those jobs' results, in order, before it submits the same circuits again.
        timeout: Seconds that one job may take, queue and retries included.
        request_timeout: Seconds that the service may stay silent during one request.
        retries: How often a request is repeated after a passing fault.
        backoff: Seconds before the first repeat. Each further wait doubles, up to a minute.
        poll_interval: Seconds between questions about a job's status.
        max_shots: The service's limit on the shots of one job.
        hbar: The service's units, in which the vacuum has variance hbar / 2.

    A circuit or result that does not fit raises ValueError, and a failed request or job OSError.
    Nothing is sent before the first `prepare` or `run`.

    >>> import sf_gtomo as gt
    >>> connection = xcc.Connection(refresh_token="secret", host="127.0.0.1", port=8000, tls=False)
    >>> gt.RemoteDevice("table", connection)
    <RemoteDevice: table at 127.0.0.1:8000>
    """

    def __init__(
        self,
        target: str,
        connection: xcc.Connection,
        *,
        journal: str | os.PathLike[str] | None = None,
        timeout: float = 3600.0,
        request_timeout: float = 120.0,
        retries: int = 5,
        backoff: float = 1.0,
        poll_interval: float = 1.0,
        max_shots: int | None = None,
        hbar: float = 2.0,
    ) -> None:
        if not isinstance(connection, xcc.Connection):
            raise ValueError(
                f"connection must be an xcc.Connection, got {type(connection).__name__}"
            )
        if connection.host == _CLOSED_HOST:
            raise ValueError(
                "connection must name your service's host; xcc's default is Xanadu's cloud, "
                "which has closed"
            )
        self._service = Service(
            connection,
            check_count("retries", retries, minimum=0),
            check_number("backoff", backoff, minimum=0),
            _positive("request_timeout", request_timeout),
        )
        if not (isinstance(target, str) and re.fullmatch(r"\w[\w.]*", target, re.ASCII)):
            shown = self._service.without_tokens(repr(target))
            raise ValueError(f"target must be a name of letters, digits, '_' and '.', got {shown}")
        self._engine = sf.RemoteEngine(target, connection=self._service.connection)
        self._timeout = _positive("timeout", timeout)
        self._poll_interval = _positive("poll_interval", poll_interval)
        self._hbar = _positive("hbar", hbar)
        self.max_shots = None if max_shots is None else check_count("max_shots", max_shots)
        self._journal = Jobs(journal)
        self._job_ids: list[str] = []
        self._slots: list[Slot] = []

    @property
    def job_ids(self) -> tuple[str, ...]:
        """The jobs whose samples this object has returned, in order."""
        return tuple(self._job_ids)

    def prepare(self, programs: Sequence[sf.Program]) -> None:
        """Refuse a device that cannot run all of `programs`, and give later jobs one topology.

        No job is submitted. `tomography` calls this with programs that stand for every round.
        """
        circuits = [_homodyne_circuit(program) for program in programs]
        device = self._specification(time.monotonic() + self._timeout)
        topology(circuits[:1], device)  # The advice below cannot help the first round.
        try:
            self._slots = topology(circuits, device)
        except ValueError as error:
            raise ValueError(
                f"{str(error).rstrip('.')}. A later round may need that circuit, so no "
                "job was submitted. State a limit on squeezing with `max_squeezing_db`; "
                '`protocol="heterodyne"` needs neither squeezed ancillas nor an interferometer.'
            ) from None

    def run(self, program: sf.Program, shots: int, *, job_id: str | None = None) -> Array:
        """Return samples of shape (shots, measured modes), in the units of `sf.hbar`.

        A job that an earlier call left unfinished is resumed, as is the job `job_id` if it ran
        this circuit. Ctrl-C cancels the job; a timeout leaves it running.
        """
        shots = check_count("shots", shots)
        if self.max_shots is not None and shots > self.max_shots:
            raise ValueError(f"shots must be at most max_shots = {self.max_shots}, got {shots}")
        circuit = _homodyne_circuit(program)
        deadline = time.monotonic() + self._timeout
        text = submission(circuit, self._specification(deadline), shots, self._slots)
        entry = self._entry(text, job_id, deadline)
        try:
            if entry.job_id is None:
                entry.job_id = self._service.submit(entry.name, self._engine.target, text, deadline)
                self._journal.save(entry)
                log.info("Submitted job %s", entry.job_id)
            samples = self._collect(entry, (shots, len(circuit.outputs)), deadline)
        except KeyboardInterrupt:
            self._cancel(entry)
            raise
        except RemoteError as error:
            if error.nothing_submitted:
                self._journal.discard(entry)
            error.job_id = None if entry.closed else entry.job_id
            raise
        entry.closed = True
        self._job_ids.append(entry.job_id)
        return samples * math.sqrt(sf.hbar / self._hbar)

    def _specification(self, deadline: float) -> sf.Device:
        action = "get the device's specification"
        device = self._service.ask(action, lambda: self._engine.device, deadline)
        check_target(device)
        return device

    def _entry(self, text: str, job_id: str | None, deadline: float) -> Entry:
        """The job to resume, or a new one that has no id yet."""
        digest = hashlib.sha256(text.encode()).hexdigest()
        if job_id is not None:
            if not (isinstance(job_id, str) and re.fullmatch(r"[\w-]+", job_id)):
                raise ValueError(f"job_id must be the id of a job, got {job_id!r}")
            if job_id in self._job_ids:
                raise ValueError(f"job {job_id} has already been returned; its shots count once")
            self._check_job(job_id, text, deadline)
            return self._journal.with_id(job_id) or self._journal.add(digest, job_id)
        while entry := self._journal.waiting(digest):
            entry.job_id = entry.job_id or self._unanswered_job(entry, deadline)
            if entry.job_id is None:
                return entry
            self._journal.save(entry)
            if self._service.status(entry.job_id, deadline)[0] not in _WITHOUT_SAMPLES:
                self._check_job(entry.job_id, text, deadline)
                log.info("Resuming job %s", entry.job_id)
                return entry
            self._journal.discard(entry)
        return self._journal.add(digest)

    def _unanswered_job(self, entry: Entry, deadline: float) -> str | None:
        """The id of a job whose submission an earlier call heard nothing of; None if it is lost."""
        patience = time.monotonic() + self._service.request_timeout
        job_id = self._service.watch_for(entry.name, min(patience, deadline), deadline)
        if job_id is None and deadline < patience:
            raise RemoteTimeoutError(
                f"The job named {entry.name} was sent earlier and has not appeared. It is sent "
                "again only after a further `request_timeout`, which needs a longer `timeout`."
            )
        return job_id

    def _check_job(self, job_id: str, text: str, deadline: float) -> None:
        if self._service.circuit(job_id, deadline).split() != text.split():
            raise ValueError(f"job {job_id} on this service ran another circuit or number of shots")

    def _collect(self, entry: Entry, shape: tuple[int, int], deadline: float) -> Array:
        job_id = str(entry.job_id)
        while True:
            status, details = self._service.status(job_id, deadline)
            if status == "complete":
                break
            if status in _WITHOUT_SAMPLES:
                self._journal.discard(entry)
                raise RemoteError(f"Job {job_id} ended as {status!r}. {details}".strip())
            if time.monotonic() >= deadline:
                raise RemoteTimeoutError(
                    f"Job {job_id} is still {status!r} after {self._timeout:g} s. It keeps its "
                    f"place: run again with the same device or journal, or with job_id={job_id!r}."
                )
            time.sleep(min(self._poll_interval, max(deadline - time.monotonic(), 0)))
        outputs = self._service.result(job_id, deadline)["output"]
        if job_id in self._job_ids:
            problem = "the service has already given this id to an earlier job"
        else:
            problem = _fault(outputs, shape)
        if problem:
            self._journal.discard(entry)
            raise ValueError(f"The result of job {job_id} cannot be used: {problem}.")
        return outputs[0].astype(float)

    def _cancel(self, entry: Entry) -> None:
        deadline = time.monotonic() + _CANCELLING_SECONDS
        try:
            if job_id := entry.job_id or self._service.find(entry.name, deadline):
                self._service.cancel(job_id, deadline)
        except RemoteError as error:
            log.warning("The job may still be running. %s", error)

    def __repr__(self) -> str:
        connection = self._service.connection
        host = connection.host.rpartition("@")[2]
        return f"<RemoteDevice: {self._engine.target} at {host}:{connection.port}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a RemoteDevice holds a token, so it cannot be pickled or copied")


def _homodyne_circuit(program: sf.Program) -> Circuit:
    circuit = measured_circuit(program)
    if {gate.name for gate in circuit.measurements} != {"MeasureHomodyne"}:
        raise ValueError("program must end in homodyne measurements, and in no others")
    return circuit


def _positive(name: str, value: Any) -> float:
    if check_number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, got {value!r}")
    return float(value)


def _fault(outputs: list[Array], shape: tuple[int, int]) -> str:
    """What is wrong with a job's arrays, or nothing."""
    if len(outputs) != 1:
        return f"expected one array of samples, got {len(outputs)}"
    if outputs[0].shape != shape:
        return f"expected the shape (shots, measured modes) = {shape}, got {outputs[0].shape}"
    if outputs[0].dtype.kind != "f":
        return f"expected real quadratures, got values of type {outputs[0].dtype}"
    return "" if np.isfinite(outputs[0]).all() else "it holds NaN or infinite values"
