"""HTTP with a service that may restart, be busy, or stand behind a proxy."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

import httpx
import orjson

from orbitry.errors import Fault, OrbitryError, RequestRefused

_RESTART_SECONDS = 30  # how long a service that is known to be there is given to come back
_FIRST_CONTACT_SECONDS = 0.1  # a wrong address should be reported at once
_BUSY_RETRIES, _LONGEST_BUSY_PAUSE = 5, 10
_TIMEOUT = httpx.Timeout(600, connect=15)  # a large result can take minutes to format
LIVE = ("accepted", "running")  # the statuses of a job that has not ended
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class Connection:
    """Threads may share one. `exit_report` explains a service that has ended for good, and is None otherwise."""

    def __init__(self, url: str, key: str | None, exit_report: Callable[[], str | None] = lambda: None) -> None:
        address = url.strip().partition("#")[0].rstrip("/")
        self.url = address if "://" in address else f"http://{address}"
        self.unfinished: set[str] = set()  # the jobs that were started here, and not yet seen to end
        self._answered, self._exit_report = False, exit_report
        try:
            headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
            local = httpx.URL(self.url).host in _LOOPBACK
            if local:  # compressing would only cost time
                headers["Accept-Encoding"] = "identity"
            self._http = httpx.Client(base_url=self.url, headers=headers, timeout=_TIMEOUT, trust_env=not local)
        except (httpx.InvalidURL, UnicodeError) as error:
            raise OrbitryError(f"Check the URL and the key: {error}") from None

    @property
    def closed(self) -> bool:
        return self._http.is_closed

    def close(self) -> None:
        self._http.close()

    def call(self, method: str, path: str, **options: Any) -> httpx.Response:
        """A successful answer. The request may be sent more than once."""
        if self.closed:
            raise OrbitryError("This client is closed. Run analyses, draw and save inside its 'with' block.")
        response = self._answer(method, path, **options)
        for _ in range(_BUSY_RETRIES):
            if response.status_code in (429, 503) and response.headers.get("retry-after", "").isdecimal():
                time.sleep(min(int(response.headers["retry-after"]), _LONGEST_BUSY_PAUSE))
                response = self._answer(method, path, **options)
        if response.is_redirect:
            raise OrbitryError(self._redirection(response, path))
        if response.is_error:
            raise _refusal(response)
        return response

    def get(self, path: str, **query: Any) -> dict[str, Any]:
        return json_of(self.call("GET", path, params=query))

    def cancel(self, job: str) -> bool:
        """Whether a live job was cancelled. Nothing is tried twice, as a DELETE of an ended job deletes it."""
        self.unfinished.discard(job)
        with contextlib.suppress(httpx.HTTPError, OrbitryError):
            status = json_of(self._http.get(f"/v1/jobs/{job}", timeout=_TIMEOUT.connect)).get("status")
            return status in LIVE and self._http.delete(f"/v1/jobs/{job}").is_success
        return False

    def _answer(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Jobs outlive a dropped connection and a restart, so those are waited out."""
        pause, failed_at = 0.05, None
        while True:
            try:
                response = self._http.request(method, path, **options)
            except (httpx.NetworkError, httpx.RemoteProtocolError) as error:
                cause = str(error)
            except httpx.HTTPError as error:
                raise OrbitryError(self._no_answer(str(error))) from None
            else:
                self._answered = True
                if not _is_gateway_error(response):
                    return response
                cause = f"its proxy answers {response.status_code} {response.reason_phrase}"
            failed_at = failed_at or time.monotonic()
            timeout = _RESTART_SECONDS if self._answered else _FIRST_CONTACT_SECONDS
            if (report := self._exit_report()) or time.monotonic() - failed_at > timeout:
                raise OrbitryError(report or self._no_answer(cause))
            time.sleep(pause)
            pause = min(2 * pause, 1)

    def _no_answer(self, cause: str) -> str:
        if not self._answered:
            return f"No answer from {self.url} ({cause}). Start one with 'orbitry serve', or give its URL."
        kept = "".join(f" Once it is back, the result will be at /v1/jobs/{job}/result." for job in [*self.unfinished])
        return f"{self.url} has stopped answering ({cause}).{kept}"

    def _redirection(self, response: httpx.Response, path: str) -> str:
        """A redirect is not followed, since it would turn a POST into a GET, or take the key to another host."""
        target = str(response.next_request.url if response.next_request else "").partition("?")[0]
        said = f"{self.url} redirects ({response.status_code}) to"
        if target.endswith(path):
            return f"{said} {target.removesuffix(path)}. Give that as the URL."
        return f"{said} {target or 'no address'}, which may be a sign-in page. Give the URL of the service itself."


def _is_gateway_error(response: httpx.Response) -> bool:
    """A proxy's answer while the service behind it is away. The service's own 503 says when to retry."""
    return response.status_code in (502, 504) or (response.status_code == 503 and "retry-after" not in response.headers)


def _not_orbitry(response: httpx.Response) -> str:
    return f"{response.url} answered {response.status_code}, but not as Orbitry does. Is this the service's whole URL?"


def json_of(response: httpx.Response) -> dict[str, Any]:
    with contextlib.suppress(ValueError):
        if isinstance(document := orjson.loads(response.content), dict):
            return document
    raise OrbitryError(_not_orbitry(response))


def _refusal(response: httpx.Response) -> RequestRefused:
    try:
        problem = json_of(response)
        faults = [Fault(fault["pointer"], fault["detail"]) for fault in problem.get("errors", [])]
        listed = "".join(f"\n  {fault.pointer or 'request'}: {fault.detail}" for fault in faults)
        message = f"the request was refused:{listed}" if faults else str(problem["detail"])
    except (OrbitryError, KeyError, TypeError):
        too_long = "A proxy refused the request as too long (413). Send less, or have its limit raised."
        return RequestRefused(too_long if response.status_code == 413 else _not_orbitry(response), response.status_code)
    return RequestRefused(message, response.status_code, faults)
