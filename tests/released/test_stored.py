"""What a release stored must open, whole, in every later one."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from service.analyses import registry
from service.formats import formats
from tests.http import check_readable, in_process, post, result_of

DUMPS = sorted(Path(__file__).parent.glob("database-*.sql"))


def holds(now, then):
    """Later releases may add fields."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    return len(now) == len(then) and all(map(holds, now, then)) if isinstance(then, list) else now == then


@pytest.mark.parametrize("dump", DUMPS, ids=lambda path: path.stem)
def test_a_released_database_opens(dump, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(dump.read_text(encoding="utf-8"))
    then = json.loads(dump.with_suffix(".json").read_bytes())
    with in_process(f"sqlite:///{tmp_path / 'old.db'}") as client:
        for path, answer in then["answers"].items():
            assert holds(client.get(path).json(), answer), path
            if path.endswith("/result"):
                for name in formats():
                    check_readable(name, client.get(path, params={"format": name, "width": 400, "height": 300}))
                analysis = client.get(path.removesuffix("/result")).json()["analysis"]
                assert post(client, analysis, answer["request"]).status_code == 200
        assert result_of(client, then["unfinished"])["outcome"] == "ok"


def test_the_newest_database_holds_every_kind_of_result():
    answers = json.loads(DUMPS[-1].with_suffix(".json").read_bytes())["answers"].values()
    assert {answer["analysis"] for answer in answers if answer.get("status") == "successful"} == set(registry())
