"""What the commands that call a service share: submitting, following and cancelling a job, and showing progress."""

import contextlib
import sys
import time
import uuid
from collections.abc import Callable, Mapping
from typing import Any

import httpx

from service.cli.main import Failure

_POLL_SECONDS, _RETRIES = 0.25, 5
_RESTART_SECONDS = 30  # how long a service that has answered before is given to come back


class ProgressBar:
    """Redraws one line on a terminal. Elsewhere it prints a line for each tenth."""

    def __init__(self) -> None:
        self._shown = -1

    def show(self, share: float, label: str = "") -> None:
        line = f"[{'#' * round(30 * share):<30}] {share:4.0%} {label[:40]}"
        if sys.stderr.isatty():
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
        elif int(10 * share) > self._shown:
            print(line, file=sys.stderr, flush=True)
        self._shown = int(10 * share)

    def close(self) -> None:
        if self._shown >= 0 and sys.stderr.isatty():
            print(file=sys.stderr)


class Client:
    def __init__(self, url: str, key: str | None) -> None:
        self.url = url if "://" in url else f"http://{url}"
        self.unfinished: set[str] = set()
        self._answered = False
        try:
            local = httpx.URL(self.url).host in ("127.0.0.1", "localhost", "::1")
            headers = {"Authorization": f"Bearer {key}"} if key else {}
            self._http = httpx.Client(base_url=self.url, headers=headers, timeout=120, trust_env=not local)
        except (httpx.InvalidURL, UnicodeError) as error:
            raise Failure(f"Check --url and --key: {error}") from None

    def call(self, method: str, path: str, **options: Any) -> httpx.Response:
        """The request may be sent more than once."""
        response = self._answer(method, path, **options)
        for _ in range(_RETRIES):
            if response.status_code in (429, 503) and response.headers.get("retry-after", "").isdecimal():
                time.sleep(min(int(response.headers["retry-after"]), 10))
                response = self._answer(method, path, **options)
        if response.is_error:
            raise Failure(_explanation(response))
        return response

    def _answer(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Jobs outlive a dropped connection and a restart, so the command waits those out too."""
        pause, waited = 0.05, 0.0
        while True:
            try:
                response = self._http.request(method, path, **options)
            except httpx.HTTPError as error:
                dropped = isinstance(error, httpx.NetworkError | httpx.RemoteProtocolError)
                if not dropped or waited > (_RESTART_SECONDS if self._answered else 0.1):
                    raise Failure(self._silence(error)) from None
                time.sleep(pause)
                pause, waited = min(2 * pause, 1), waited + pause
            else:
                self._answered = True
                return response

    def _silence(self, error: httpx.HTTPError) -> str:
        if not self._answered:
            return f"No answer from {self.url} ({error}). Start one with 'orbitry serve', or give --url."
        kept = "".join(f" Once it is back, the result will be at /v1/jobs/{job}/result." for job in [*self.unfinished])
        return f"{self.url} has stopped answering ({error}).{kept}"

    def submit(self, analysis: str, body: bytes, query: Mapping[str, str]) -> str:
        """Start a job, and return its id. The `query` for its result is checked now, before the work is done."""
        headers = {"Prefer": "respond-async", "Idempotency-Key": uuid.uuid4().hex}

        def post() -> str:
            job: str = self.call(
                "POST", f"/v1/analyses/{analysis}", content=body, headers=headers, params=query
            ).json()["id"]
            self.unfinished.add(job)
            return job

        try:
            return post()
        except KeyboardInterrupt:  # the job may exist already, and the same key finds it
            with contextlib.suppress(Failure):
                post()
            raise

    def follow(self, job: str, on_progress: Callable[[float], None]) -> None:
        pause = 0.01
        while (status := self.call("GET", f"/v1/jobs/{job}").json())["status"] in ("accepted", "running"):
            on_progress(status["progress"])
            time.sleep(pause := min(1.5 * pause, _POLL_SECONDS))
        self.unfinished.discard(job)

    def result(self, job: str, query: Mapping[str, str]) -> httpx.Response:
        return self.call("GET", f"/v1/jobs/{job}/result", params=query)

    def cancel_unfinished(self) -> None:
        """Each is tried once, since a second DELETE would delete what the first had cancelled."""
        for job in list(self.unfinished):
            with contextlib.suppress(httpx.HTTPError):
                self._http.delete(f"/v1/jobs/{job}").raise_for_status()
                print(f"orbitry: cancelled job {job}", file=sys.stderr)


def _explanation(response: httpx.Response) -> str:
    try:
        problem = response.json()
        faults = [f"\n  {fault['pointer'] or 'request'}: {fault['detail']}" for fault in problem.get("errors", [])]
        return f"the request was refused:{''.join(faults)}" if faults else str(problem["detail"])
    except (ValueError, KeyError, AttributeError):
        return f"{response.url} answered {response.status_code}. Is it an Orbitry service?"
