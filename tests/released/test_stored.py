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


@pytest.fixture(params=DUMPS, ids=lambda path: path.stem)
def release(request, tmp_path):
    """The address of a copy of its database, and what it answered from that."""
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(request.param.read_text(encoding="utf-8"))
    return f"sqlite:///{tmp_path / 'old.db'}", json.loads(request.param.with_suffix(".json").read_bytes())


def test_stored_answers_are_the_same_and_their_warnings_are_notices(release):
    address, then = release
    client, notices = in_process(address), []  # outside `with`, it leaves the unfinished job alone
    for path, answer in then["answers"].items():
        now = client.get(path).json()
        assert holds(now, answer), path
        if path.endswith("/result"):
            assert now["notices"] == [
                {"code": "other", "severity": "doubt", "text": each} for each in answer["warnings"]
            ]
            headers = client.get(path, params={"format": "csv"}).headers
            assert json.loads(headers["orbitry-notices"]) == [["other", "doubt"]] * len(answer["warnings"])
            notices += now["notices"]
    client.app.state.dispatcher.jobs.database.close()
    assert notices


@pytest.mark.thorough
def test_a_released_database_opens(release):
    address, then = release
    with in_process(address) as client:
        for path, answer in then["answers"].items():
            assert holds(client.get(path).json(), answer), path
            if path.endswith("/result"):
                for name in formats():
                    check_readable(name, client.get(path, params={"format": name, "width": 400, "height": 300}))
                analysis = client.get(path.removesuffix("/result")).json()["analysis"]
                again = post(client, analysis, answer["request"])
                assert again.status_code == 200
                assert holds(again.json()["request"], answer["request"]), path
        assert result_of(client, then["unfinished"])["outcome"] == "ok"


def test_the_newest_database_holds_every_kind_of_result():
    answers = json.loads(DUMPS[-1].with_suffix(".json").read_bytes())["answers"].values()
    assert {answer["analysis"] for answer in answers if answer.get("status") == "successful"} == set(registry())
