"""Starting a job, following it and fetching its result."""

import contextlib
import time
import uuid
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import quote

import httpx

from orbitry.connection import LIVE, Connection, json_of
from orbitry.errors import OrbitryError
from orbitry.results import Run

OnProgress = Callable[[float], None]
_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.01, 0.25


def post(
    connection: Connection, analysis: str, body: Mapping[str, Any], query: Mapping[str, Any], as_job: bool
) -> httpx.Response:
    """However often it has to be sent, the idempotency key makes it one job."""
    key = {"Idempotency-Key": uuid.uuid4().hex}

    def send(asynchronously: bool) -> httpx.Response:
        headers = key | ({"Prefer": "respond-async"} if asynchronously else {})
        path = f"/v1/analyses/{quote(analysis, safe='')}"
        response = connection.call("POST", path, headers=headers, params=query, **body)
        if asynchronously or response.status_code == 202:
            connection.unfinished.add(json_of(response)["id"])
        return response

    try:
        return send(as_job)
    except KeyboardInterrupt:  # the job may exist already, and the same key finds it
        with contextlib.suppress(OrbitryError):
            connection.cancel(json_of(send(True))["id"])
        raise


class Job:
    """An analysis that the service has accepted."""

    def __init__(self, connection: Connection, status: Mapping[str, Any]) -> None:
        self._connection = connection
        self.id: str = status["id"]
        self.analysis: str = status["analysis"]

    def status(self) -> dict[str, Any]:
        """Its `status`, `progress`, times and `error`."""
        return self._connection.get(f"/v1/jobs/{self.id}")

    def cancel(self) -> bool:
        """False if it had ended already, in which case its result stays."""
        return self._connection.cancel(self.id)

    def follow(self, on_progress: OnProgress | None = None) -> None:
        """Return once it has ended. Ctrl-C cancels it, if this client started it."""
        pause = _FIRST_POLL_SECONDS
        try:
            while (status := self.status())["status"] in LIVE:
                if on_progress:
                    on_progress(status["progress"])
                time.sleep(pause := min(1.5 * pause, _LONGEST_POLL_SECONDS))
        except KeyboardInterrupt:
            if self.id in self._connection.unfinished:
                self.cancel()
            raise
        self._connection.unfinished.discard(self.id)

    def download(self, query: Mapping[str, Any]) -> httpx.Response:
        """The ended job's result, in the `format` that `query` names."""
        return self._connection.call("GET", f"/v1/jobs/{self.id}/result", params=query)

    def wait(self, on_progress: OnProgress | None = None) -> Run:
        self.follow(on_progress)
        return Run(self._connection, self.analysis, self.download({"format": "json"}))

    def __repr__(self) -> str:
        return f"<Job {self.id} of {self.analysis}>"
