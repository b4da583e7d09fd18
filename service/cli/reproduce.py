"""`orbitry reproduce`."""

import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cache
from pathlib import Path
from typing import Any

from orbitry import Client
from orbitry.jobs import Job
from orbitry.notices import notices_of
from orbitry.progress import ProgressBar
from orbitry.results import query_of
from service.examples import Example, examples
from service.reproduce.report import Figure, report

_AT_ONCE = 4
_PICTURE = {"format": "png", "width": 900, "height": 620, "dpi": 135, "warnings": False}


def reproduce(output: Path, url: str | None, key: str | None) -> None:
    output.mkdir(parents=True, exist_ok=True)
    with Client(url, key, progress=False) as lab:
        jobs, figures = _run_all(lab)

        @cache
        def result(name: str) -> dict[str, Any]:
            return dict(jobs[name].download({"format": "json"}).json()["result"])

        page = report(figures, result)
    (output / "index.html").write_text(page, encoding="utf-8")
    print(output / "index.html")


def _run_all(lab: Client) -> tuple[dict[str, Job], dict[str, Figure]]:
    jobs: dict[str, Job] = {}
    bar, stopping = ProgressBar(), threading.Event()

    def check_stop(_: float) -> None:
        if stopping.is_set():
            raise InterruptedError

    def draw(example: Example) -> Figure:
        picture = _PICTURE | example.picture
        if example.analysis == "control":  # its many panels need smaller text
            picture["dpi"] = 105
        jobs[example.id] = job = lab.submit(example.analysis, example.request, picture=picture)
        job.follow(check_stop)
        response = job.download(query_of(picture))
        return Figure(example, response.content, notices_of(response))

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
