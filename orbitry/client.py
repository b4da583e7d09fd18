"""`Client`."""

import os
import time
import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from orbitry.analyses import Analyses
from orbitry.bodies import as_json, as_model, body_of
from orbitry.connection import Connection, json_of
from orbitry.errors import OrbitryError
from orbitry.fields import Model
from orbitry.jobs import Job, OnProgress, post
from orbitry.notices import notices_in
from orbitry.progress import ProgressBar
from orbitry.results import Reading, Run, query_of
from orbitry.temporary import temporary_service

_QUIET_SECONDS = 0.5  # a job that is over sooner shows no progress


class Client(Analyses):
    """Runs analyses on the service at `url`, or with no `url` on one of its own, which ends with it.

    `key` is by default $ORBITRY_API_KEY. `progress` is a bar, nothing, or a function of the share that is done.
    `settings` are for its own service, by their names without ORBITRY_, as in `{"workers": 4}`.
    Threads may share a client.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        progress: bool | OnProgress = True,
        settings: Mapping[str, object] | None = None,
    ) -> None:
        held, self._progress = ExitStack(), progress
        if url is None:
            service = held.enter_context(temporary_service(**(settings or {})))
            self._connection = Connection(service.url, key, service.exit_report)
        elif settings:
            raise OrbitryError("A running service has its own settings. Give either 'url' or 'settings'.")
        else:
            self._connection = Connection(url, key or os.environ.get("ORBITRY_API_KEY"))
        # If it is never closed, its service lasts until exit, or until no run is left that could need it for a picture.
        self._release = weakref.finalize(self._connection, held.close)

    @property
    def url(self) -> str:
        """The workbench is at this address too."""
        return self._connection.url

    def run(self, analysis: str, request: Mapping[str, Any]) -> Run:
        """Run any analysis by its name, and wait for it."""
        response = post(self._connection, analysis, body_of(request), {"format": "json"}, as_job=False)
        if response.status_code != 202:
            return Run(self._connection, analysis, response)
        job = Job(self._connection, json_of(response))
        if self._progress is not True:
            return job.wait(self._progress or None)
        bar, quiet_until = ProgressBar(), time.monotonic() + _QUIET_SECONDS

        def show(share: float) -> None:
            if time.monotonic() > quiet_until:
                bar.show(share, analysis)

        try:
            job.follow(show)
            show(1)
        finally:
            bar.close()
        return job.wait()

    def submit(
        self,
        analysis: str,
        request: Mapping[str, Any] | bytes,
        *,
        data: Path | None = None,
        picture: Mapping[str, Any] | None = None,
    ) -> Job:
        """Start a job without waiting. The `picture` options that it will be drawn with are checked first."""
        query = query_of({"format": "png", **picture}) if picture else {}
        response = post(self._connection, analysis, body_of(request, data), query, as_job=True)
        return Job(self._connection, json_of(response))

    def job(self, job_id: str) -> Job:
        """An earlier job, whoever of this key's clients started it."""
        return Job(self._connection, self._connection.get(f"/v1/jobs/{quote(job_id, safe='')}"))

    def check(self, model: Model) -> Reading:
        """How a model is read. Nothing is stored."""
        answer = json_of(self._connection.call("POST", "/v1/models/check", content=as_json(as_model(model))))
        return Reading(answer["model"], answer["latex"], answer["warnings"], notices_in(answer))

    def models(self) -> dict[str, dict[str, Any]]:
        """The catalogue and your saved models, by id."""
        found: dict[str, dict[str, Any]] = {}
        while True:
            page = self._connection.get("/v1/models", offset=len(found))
            found |= {entry["id"]: entry for entry in page["models"]}
            if not page["next"]:
                return found

    def close(self) -> None:
        """Stop its own service, if it has one. A running service goes on with the jobs that it was given."""
        self._connection.close()
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Leaving the block also cancels the jobs that were started in it and are still running."""
        try:
            if not self._connection.closed:
                for job in list(self._connection.unfinished):
                    self._connection.cancel(job)
        finally:
            self.close()

    def __repr__(self) -> str:
        return f"<Client of {self.url}{', closed' if self._connection.closed else ''}>"
