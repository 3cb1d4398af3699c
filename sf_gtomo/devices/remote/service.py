"""Requests to a job service through `xcc`, with bounded retries and no token in any message."""

import copy
import logging
import socket
import time
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import partial
from typing import Any, TypeVar

import requests
import xcc

T = TypeVar("T")

_LONGEST_WAIT = 60.0
_JOBS_SEARCHED = 100
_SHORTEST_WATCH = 0.05
_UNAVAILABLE, _GATEWAY_TIMEOUT = 503, 504
# A later 5xx may come from a proxy that gave up on a service which is still working.
_PROMPT_ANSWER = 5.0
_NEVER_CONNECTED = (ConnectionRefusedError, socket.gaierror, requests.ConnectTimeout)
_MALFORMED = (
    KeyError,
    TypeError,
    ValueError,
    AttributeError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
)

log = logging.getLogger("sf_gtomo.remote")


class RemoteError(OSError):
    """A remote job or request that failed. `job_id` is set if the job can be resumed."""

    job_id: str | None = None
    status_code: int | None = None
    nothing_submitted: bool = False


class RemoteTimeoutError(RemoteError, TimeoutError):
    """A job that did not finish before its deadline."""


@dataclass(repr=False)
class Service:
    """One connection. Every `deadline` is a value of `time.monotonic()`."""

    connection: xcc.Connection
    retries: int
    backoff: float
    request_timeout: float
    _secrets: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        # xcc has no setting for its timeout of 10 s, but every request passes through this method.
        self.connection = copy.copy(self.connection)
        self.connection._request = partial(self.connection._request, timeout=self.request_timeout)

    def without_tokens(self, text: object) -> str:
        """`text` with every token that this connection has had blanked out."""
        self._remember_tokens()
        result = str(text)
        for secret in sorted(self._secrets, key=len, reverse=True):
            result = result.replace(secret, "***")
        return result

    def ask(self, action: str, request: Callable[[], T], deadline: float) -> T:
        """Make a request that is safe to repeat; `action` completes "Could not ..."."""
        attempt = 0
        while True:
            self._remember_tokens()
            try:
                return request()
            except requests.RequestException as error:
                response = error.response
                status = None if response is None else response.status_code
                reason = self.without_tokens(error)[:300]
                asked = 0.0 if response is None else _seconds_asked(response.headers)
            except _MALFORMED as error:
                status, asked = 200, 0.0
                reason = f"the answer is malformed ({self.without_tokens(repr(error))[:300]})"
            # Raised out here, so that the request and its headers are not chained to it.
            wait = max(min(self.backoff * 2.0**attempt, _LONGEST_WAIT), asked)
            passing = status is None or status >= 500 or status in (408, 429)
            if not passing or attempt == self.retries or time.monotonic() + wait > deadline:
                if status in (401, 403):
                    reason += "; check the connection's token"
                elif reason.endswith("timed out"):
                    reason += f" after `request_timeout` = {self.request_timeout:g} s"
                tries = f" in {attempt + 1} tries" if attempt else ""
                failure = RemoteError(f"Could not {action}{tries}: {reason}.")
                failure.status_code = status
                raise failure
            log.info("Could not %s (%s); trying again in %.3g s", action, reason, wait)
            time.sleep(wait)
            attempt += 1

    def submit(self, name: str, target: str, circuit: str, deadline: float) -> str:
        """Submit one job, and never two, under the unique `name`. Returns its id."""
        may_exist = False

        def request() -> str | None:
            nonlocal may_exist
            if may_exist and (job_id := self.find(name, deadline)):
                return job_id
            start = time.monotonic()
            try:
                job = xcc.Job.submit(self.connection, name, target, circuit, "blackbird:1.0")
            except requests.RequestException as error:
                if _may_be_under_way(error, time.monotonic() - start):
                    return None
                status = None if error.response is None else error.response.status_code
                may_exist |= status is not None and status >= 500 and status != _UNAVAILABLE
                raise
            except _MALFORMED:
                return None
            return str(job.id)

        try:
            job_id = self.ask("submit the job", request, deadline)
        except RemoteError as error:
            error.nothing_submitted = not may_exist
            raise
        # A job that is absent now may still be on its way in, so it is never sent again here.
        if job_id := job_id or self.watch_for(name, deadline, deadline):
            return job_id
        raise RemoteTimeoutError(
            f"The service neither answered the submission of the job named {name} nor lists it. "
            "Run again with the same device or journal, which looks for that job first."
        )

    def watch_for(self, name: str, until: float, deadline: float) -> str | None:
        """The id of the job called `name`, or None if it has not appeared by the time `until`."""
        wait = max(self.backoff, _SHORTEST_WATCH)
        while (job_id := self.find(name, deadline)) is None and time.monotonic() < until:
            log.warning("The submission of the job named %s is unanswered; waiting for it", name)
            time.sleep(max(min(wait, _LONGEST_WAIT, until - time.monotonic()), 0))
            wait *= 2
        return job_id

    def find(self, name: str, deadline: float) -> str | None:
        """The id of the recent job called `name`, if the service has one."""

        def request() -> str | None:
            jobs = xcc.Job.list(self.connection, limit=_JOBS_SEARCHED)
            return next((str(job.id) for job in jobs if job.name == name), None)

        return self.ask(f"find out whether the job named {name} was accepted", request, deadline)

    def status(self, job_id: str, deadline: float) -> tuple[str, str]:
        """The job's status, and what the service says about it."""

        def request() -> tuple[str, str]:
            details = self.connection.request("GET", f"/jobs/{job_id}").json()
            return str(details["status"]), self.without_tokens(details.get("meta") or "")[:300]

        return self.ask(f"get the status of job {job_id}", request, deadline)

    def circuit(self, job_id: str, deadline: float) -> str:
        """The text that the job was submitted with."""
        job = xcc.Job(job_id, self.connection)
        return self.ask(f"get the circuit of job {job_id}", lambda: str(job.circuit), deadline)

    def result(self, job_id: str, deadline: float) -> Mapping[str, Any]:
        """The arrays of a complete job."""
        job = xcc.Job(job_id, self.connection)
        return self.ask(f"get the result of job {job_id}", job.get_result, deadline)

    def cancel(self, job_id: str, deadline: float) -> None:
        """Cancel the job, unless it has finished."""
        self.ask(
            f"cancel job {job_id}", lambda: xcc.Job(job_id, self.connection).cancel(), deadline
        )

    def _remember_tokens(self) -> None:
        headers = self.connection.headers
        tokens = self.connection.refresh_token, self.connection.access_token
        stated = headers["Authorization"].removeprefix("Bearer ")
        self._secrets.update(token for token in (*tokens, stated) if token and token != "None")


def _may_be_under_way(error: requests.RequestException, seconds: float) -> bool:
    """Whether the service may still be working on a request that failed after `seconds`."""
    if error.response is not None:
        status = error.response.status_code
        return status == _GATEWAY_TIMEOUT or (status >= 500 and seconds > _PROMPT_ANSWER)
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, _NEVER_CONNECTED):
        cause = cause.__cause__ or cause.__context__
    return cause is None


def _seconds_asked(headers: Mapping[str, str]) -> float:
    """The wait that Retry-After asks for, as a number of seconds or as a date."""
    asked = headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    until = _timestamp(asked)
    # The service's own clock, where it is given, is the one that the date refers to.
    return 0.0 if until is None else until - (_timestamp(headers.get("Date", "")) or time.time())


def _timestamp(date: str) -> float | None:
    try:
        moment = parsedate_to_datetime(date)
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
