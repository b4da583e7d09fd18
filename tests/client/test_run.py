"""`orbitry run` with a model or data in a file."""

import json
import math

import pytest

from orbitry import OrbitryError
from service.cli.run import run


@pytest.fixture
def command(service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(analysis, request=None, **files):
        paths = {flag: tmp_path / name for flag, name in files.items()}
        run(analysis, request, tmp_path / "out.json", service.url, None, [], **paths)
        return json.loads((tmp_path / "out.json").read_bytes())["result"]

    return command


def test_an_ode_file_needs_no_request(command, tmp_path):
    (tmp_path / "a.ode").write_text("par k=2\ninit y=1\ny'=-k*y\n@ total=1\ndone\n", encoding="utf-16")
    assert command("trajectory", model="a.ode")["final_state"]["y"] == pytest.approx(math.exp(-2), rel=1e-5)
    with pytest.raises(OrbitryError, match=r"Give it as --model a\.ode"):
        command("trajectory", "a.ode")


def test_a_request_with_a_model_in_a_code_page_and_data(command, tmp_path, capsys):
    (tmp_path / "a.txt").write_text("y' = -β*y\r\nβ = 1\r\ny(0) = 1", encoding="cp1253")
    (tmp_path / "a.csv").write_text("t,y\n1,0.5\n2,0.25\n3,0.126\n")
    (tmp_path / "a.json").write_text('{"model": "lorenz", "estimate": {"beta": [0.1, 3]}, "starts": 2}', "utf-8-sig")
    (estimate,) = command("fit", "a.json", model="a.txt", data="a.csv")["estimates"].values()
    assert estimate == pytest.approx(math.log(2), rel=2e-3)
    assert "warning: a.txt is not valid Unicode. It was read as cp1253" in capsys.readouterr().err


def test_what_is_missing_or_misplaced_is_said(command):
    with pytest.raises(OrbitryError, match="Give a request file"):
        command("regime")
    with pytest.raises(OrbitryError, match="Only fit takes --data"):
        command("regime", "a.json", data="a.csv")
