"""`orbitry reproduce`."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cache
from pathlib import Path
from typing import Any

from service.cli.client import Client, ProgressBar
from service.cli.main import Failure
from service.cli.temporary import temporary_service
from service.examples import Example, examples
from service.reproduce.report import Figure, report

_AT_ONCE = 4
_PICTURE = {"format": "png", "width": "900", "height": "620", "dpi": "135", "warnings": "false"}


def reproduce(output: Path, url: str | None, key: str | None) -> None:
    output.mkdir(parents=True, exist_ok=True)
    if url:
        page = _page(Client(url, key))
    else:
        with temporary_service() as service:
            try:
                page = _page(Client(service.url, key))
            except Failure as failure:
                raise failure if service.process.poll() is None else service.failure() from None
    (output / "index.html").write_text(page, encoding="utf-8")
    print(output / "index.html")


def _page(client: Client) -> str:
    jobs, figures = _run_all(client)

    @cache
    def result(name: str) -> dict[str, Any]:
        return dict(client.result(jobs[name], {"format": "json"}).json()["result"])

    return report(figures, result)


def _run_all(client: Client) -> tuple[dict[str, str], dict[str, Figure]]:
    jobs: dict[str, str] = {}
    bar, stopping = ProgressBar(), threading.Event()

    def check_stop(_: float) -> None:
        if stopping.is_set():
            raise InterruptedError

    def draw(example: Example) -> Figure:
        query = _PICTURE | example.picture | ({"dpi": "105"} if example.analysis == "control" else {})
        jobs[example.id] = job = client.submit(example.analysis, json.dumps(example.request).encode(), query)
        client.follow(job, check_stop)
        response = client.result(job, query)
        return Figure(example, response.content, json.loads(response.headers["orbitry-warnings"]))

    pool = ThreadPoolExecutor(_AT_ONCE)
    try:
        bar.show(0, "starting")
        # The slow ones come last in the papers' order. Begun first, they overlap the drawing of the rest.
        futures = {name: pool.submit(draw, example) for name, example in reversed(examples().items())}
        for done, future in enumerate(as_completed(futures.values()), 1):
            bar.show(done / len(futures), future.result().example.id)
        return jobs, {name: futures[name].result() for name in examples()}
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
        bar.close()
        client.cancel_unfinished()
