"""Requests to a job service through `xcc`, with bounded retries and no token in any message."""

import logging
import time
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import requests
import xcc

T = TypeVar("T")

_LONGEST_WAIT = 60.0
_JOBS_SEARCHED = 100
# These say that the service turned a request away, so that repeating it cannot cost twice.
_TURNED_AWAY = frozenset({429, 503})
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


class RemoteTimeoutError(RemoteError, TimeoutError):
    """A job that did not finish before its deadline."""


@dataclass(repr=False)
class Service:
    """One connection. Every `deadline` is a value of `time.monotonic()`."""

    connection: xcc.Connection
    retries: int
    backoff: float
    _secrets: set[str] = field(default_factory=set)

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
                asked = "" if response is None else response.headers.get("Retry-After", "")
            except _MALFORMED as error:
                status, asked = 200, ""
                reason = f"the answer is malformed ({self.without_tokens(repr(error))[:300]})"
            # Raised out here, so that the request and its headers are not chained to it.
            wait = max(self.backoff * 2.0**attempt, int(asked) if asked.isdecimal() else 0)
            wait = min(wait, _LONGEST_WAIT)
            passing = status is None or status >= 500 or status in (408, 429)
            if not passing or attempt == self.retries or time.monotonic() + wait > deadline:
                if status in (401, 403):
                    reason += "; check the connection's token"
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

        def request() -> str:
            nonlocal may_exist
            if may_exist and (job_id := self.find(name, deadline)):
                return job_id
            try:
                return str(
                    xcc.Job.submit(self.connection, name, target, circuit, "blackbird:1.0").id
                )
            except requests.RequestException as error:
                may_exist |= (
                    error.response is None or error.response.status_code not in _TURNED_AWAY
                )
                raise

        return self.ask("submit the job", request, deadline)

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
