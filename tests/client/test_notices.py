"""The client's notices, from answers as this release and release 1.1 give them."""

import json
import warnings
from types import SimpleNamespace

import httpx
import pytest

from kernels.notices import doubt, note
from orbitry import Notice, Run
from orbitry.notices import notices_in, notices_of
from service.api.answers import notice_headers

OWN = doubt("missing-glyphs", "No font has it.")


def run_with(answer, picture_headers):
    connection = SimpleNamespace(call=lambda *_, **__: httpx.Response(200, headers=picture_headers))
    return Run(connection, "trajectory", httpx.Response(200, json={"job": "j", "request": {}, "result": {}} | answer))


def warned_on_saving(run, folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run.save(folder / "a.png")
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("count", [0, 1, 200])
def test_saving_warns_only_of_the_pictures_own_however_many_the_result_has(tmp_path, count):
    notices = [note("remark", f"Run {number} is noted.") for number in range(count)]
    answer = {"warnings": [each.text for each in notices], "notices": list(map(vars, notices))}
    assert warned_on_saving(run_with(answer, notice_headers([OWN, *notices])), tmp_path) == [OWN.text]
    assert warned_on_saving(run_with(answer, notice_headers(notices)), tmp_path) == []


def test_a_service_that_sends_no_notices_gets_the_code_other(tmp_path):
    run = run_with({"warnings": ["It diverged."]}, {"Orbitry-Warnings": json.dumps([OWN.text, "It diverged."])})
    assert run.notices == notices_in({"warnings": run.warnings}) == [Notice("other", "doubt", "It diverged.")]
    assert run.picture().notices == [Notice("other", "doubt", OWN.text), *run.notices]
    assert warned_on_saving(run, tmp_path) == [OWN.text]


def test_a_doubt_prints_as_a_warning_and_a_note_as_a_note():
    response = httpx.Response(200, headers=notice_headers([OWN, note("remark", "It is noted.")]))
    assert list(map(str, notices_of(response))) == ["warning: No font has it.", "note: It is noted."]
