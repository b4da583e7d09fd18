"""From request to last byte, over HTTP on loopback, with every result stored."""

import itertools
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection
from typing import Any

import numpy as np
import orjson
import psutil

from benchmarks import peers
from benchmarks.one_core import CANCER
from benchmarks.timing import Row, best, seconds, span
from orbitry.temporary import Temporary, temporary_service

_SMALL = {"model": "cancer", "time": {"end": 10}}
_CLIENTS, _LOAD_SECONDS, _MODELS = 32, 10, 2_000
_numbers = itertools.count(1)


class Connection:
    """The standard library's client, which takes less of the two cores than httpx does."""

    def __init__(self, service: Temporary) -> None:
        self._http = HTTPConnection(service.url.removeprefix("http://"))

    def call(self, method: str, path: str, body: Any = None) -> bytes:
        self._http.request(method, path, body and orjson.dumps(body))
        response = self._http.getresponse()
        if (content := response.read()) and response.status >= 400:
            raise AssertionError(content)
        return content

    def post(self, analysis: str, body: Any, query: str = "wait=600") -> bytes:
        return self.call("POST", f"/v1/analyses/{analysis}?{query}", body)


def _once(service: Temporary, analysis: str, body: Any, query: str = "wait=600&format=npz") -> bytes:
    return Connection(service).post(analysis, body, query)


@contextmanager
def _warm(**settings: object) -> Iterator[Temporary]:
    with temporary_service(**settings) as service:
        service.wait_for("warmed up")
        yield service


def _new_model() -> dict[str, Any]:
    equations = {
        "x": "x*(1 - x) - x*y",
        "y": f"y*exp(-y) - {1 + next(_numbers) / 1e4}*x*y - z*y",
        "z": "x*z/(1 + x) - z",
    }
    return {"model": {"kind": "caputo", "order": 0.9, "equations": equations}, "time": {"end": 10}}


def against_peers() -> Iterator[Row]:
    with _warm() as service, _warm(workers=1) as single:
        theirs, _ = peers.pycaputo_cancer()
        (ours,) = best(partial(_once, service, "trajectory", CANCER), rounds=50)
        yield Row(
            "Cancer as NPZ, with its error check, against pycaputo", theirs / ours, "×", 1_000, f"{1e3 * ours:.1f} ms"
        )
        sweep = {"model": "covid", "axis": span("alpha", 0.94, 0.98, 512)}
        two, one = best(*(partial(_once, each, "bifurcation", sweep) for each in (service, single)))
        yield Row("Two workers against one", one / two, "×", 1.8, f"{two:.2f} s against {one:.2f} s")


def latencies() -> Iterator[Row]:
    with _warm() as service:
        client = Connection(service)
        floor = 1e3 * statistics.median(seconds(partial(client.call, "GET", "/healthz")) for _ in range(200))
        for what, body, target in (("a known model", lambda: _SMALL, 10), ("a model never seen", _new_model, 100)):
            taken = statistics.median(seconds(partial(client.post, "trajectory", body())) for _ in range(200))
            yield Row(
                f"A trajectory of 1,000 points, {what}",
                1e3 * taken,
                " ms",
                target,
                f"median; /healthz takes {floor:.1f} ms",
                False,
            )
        million = {"model": "logistic", "axis": span("r", 2.8, 4, 2_000), "time": {"end": 2_000}, "keep": 500}
        whole, drawing = best(
            partial(client.post, "bifurcation", million, "format=png"),
            partial(
                client.call,
                "GET",
                f"/v1/jobs/{orjson.loads(client.post('bifurcation', million))['job']}/result?format=png",
            ),
        )
        yield Row("A million-point diagram as PNG", whole, " s", 0.5, f"{drawing:.2f} s from the stored result", False)
        covid = {"model": "covid", "axis": span("alpha", 0.94, 0.98, 500), "time": {"end": 3000}}
        (taken,) = best(partial(client.post, "bifurcation", covid, "wait=600&format=png"), rounds=2)
        yield Row("The README's Covid diagram as PNG", taken, " s", 1, "500 orders to t = 3,000", False)

    def first_answer(database: str) -> float:
        start = time.perf_counter()
        with temporary_service(database_url=database) as fresh:
            _once(fresh, "trajectory", _SMALL)
            return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as folder:
        first, *later = (first_answer(f"sqlite:///{folder}/orbitry.db") for _ in range(6))
    yield Row(
        "Start to first answer", statistics.median(later), " s", 3, f"median; {first:.1f} s on a new database", False
    )


def under_load() -> Iterator[Row]:
    with _warm() as service:
        times: list[float] = []
        errors: list[Exception] = []

        def keep_asking() -> None:
            client, deadline = Connection(service), time.monotonic() + _LOAD_SECONDS
            try:
                while time.monotonic() < deadline:
                    times.append(seconds(partial(client.post, "trajectory", _SMALL)))
            except (AssertionError, OSError) as error:
                errors.append(error)

        sweep = {"model": "covid", "axis": span("alpha", 0.94, 0.98, 20_000)}
        job = orjson.loads(_once(service, "bifurcation", sweep, "wait=1"))["id"]
        threads = [threading.Thread(target=keep_asking) for _ in range(_CLIENTS)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        if errors:
            raise errors[0]
        detail = f"{len(times):,} requests without a pause in {_LOAD_SECONDS} s, and no errors"
        yield Row(
            f"{_CLIENTS} clients beside a sweep, 95th percentile",
            1e3 * float(np.quantile(times, 0.95)),
            " ms",
            250,
            detail,
            False,
        )

        def cancel() -> None:
            Connection(service).call("DELETE", f"/v1/jobs/{job}")
            service.wait_for("job stopped")

        yield Row("Cancelling that sweep", seconds(cancel), " s", 2, "until its last thread has stopped", False)
        client, sizes = Connection(service), []
        for _ in range(2):
            for _ in range(_MODELS // 2):
                client.post("trajectory", _new_model())
            sizes.append(psutil.Process(service.process.pid).memory_info().rss / 1e6)
        detail = f"{sizes[0]:.0f} MB and {sizes[1]:.0f} MB"
        yield Row(
            f"Memory after {_MODELS:,} models, over that after half of them",
            sizes[1] / sizes[0],
            "×",
            1.05,
            detail,
            False,
        )
