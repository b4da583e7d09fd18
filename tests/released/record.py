"""Writes this version's set: `python -m tests.released.record`. Run it once, when a release is settled."""

import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from service import __version__
from service.models.catalogue import catalogue
from service.settings import Settings
from tests.http import in_process, post, submit
from tests.kernels.analyses.test_pairs import CHECKS, model

HERE = Path(__file__).parent
COMMANDS = [
    "serve --host 127.0.0.1 --port 1 --allow-no-keys",
    "run chart a.json -o a.png --url u --key k --picture a=b",
    "run fit a.json --model m.txt --data d.csv --encoding cp1252",
    "reproduce -o d --url u --key k",
]
SAVED = [
    {"kind": "text", "text": "x' = -k*x(t - 1)\nk = 1/2\nx(0) = 1"},
    {"kind": "xpp", "text": "par k=2\nx'=-k*x\ninit x=1\ndone"},
    *map(model, ("events", "fractional-map", "atangana-baleanu")),
]


def requests():
    """A small one for each analysis."""
    for name, check in CHECKS.items():
        sparse = {"every": 2000} if name in ("trajectory", "synchronization", "control") else {}
        yield name, check.body("ode") | sparse


def write(name, content):
    with (HERE / name).open("x", encoding="utf-8") as file:
        file.write(content if isinstance(content, str) else json.dumps(content, ensure_ascii=False))


def main():
    with tempfile.TemporaryDirectory() as folder:
        database = Path(folder) / "release.db"
        with in_process(f"sqlite:///{database}") as client:
            schema = client.get("/openapi.json").json()
            paths = [f"/v1/models/{client.post('/v1/models', json=each).json()['id']}" for each in SAVED]
            for name, body in requests():
                job = f"/v1/jobs/{post(client, name, body).json()['job']}"
                paths += [job, f"{job}/result"]
            answers = {path: client.get(path).json() for path in paths}
            unfinished = submit(client, "trajectory", {"model": "covid", "times": [100_000]})
        with closing(sqlite3.connect(database)) as connection:
            dump = "\n".join(connection.iterdump()) + "\n"
    write(f"openapi-{__version__}.json", schema)
    write(f"database-{__version__}.sql", dump)
    write(f"database-{__version__}.json", {"unfinished": unfinished, "answers": answers})
    names = {"settings": sorted(Settings.model_fields), "models": list(catalogue()), "commands": COMMANDS}
    write(f"names-{__version__}.json", names)


if __name__ == "__main__":
    main()
