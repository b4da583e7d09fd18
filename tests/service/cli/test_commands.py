import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from service.analyses import registry
from service.examples import examples
from service.resources import folder
from tests.forked import serving
from tests.http import ENDLESS_TRAJECTORY, until

ORBITRY = Path(sys.executable).with_name("orbitry")

FILE_STARTS = [
    ("csv", b"t,x"),
    *(
        pytest.param(*each, marks=pytest.mark.thorough)
        for each in [("png", b"\x89PNG"), ("npz", b"PK"), ("svg", b"<?xml")]
    ),
]


def orbitry(*arguments, **options):
    return subprocess.run([ORBITRY, *arguments], capture_output=True, text=True, timeout=1500, **options)


@pytest.mark.parametrize(("suffix", "start"), FILE_STARTS)
def test_run_saves_the_format_that_the_name_implies(service, tmp_path, suffix, start):
    body = json.dumps({"model": "logistic", "parameters": {"r": 5}})
    done = orbitry("run", "trajectory", "-", "-o", tmp_path / f"out.{suffix}", "--url", service.url, input=body)
    assert (done.returncode, "100%" in done.stderr, "warning: The orbit diverged" in done.stderr) == (0, True, True)
    assert (tmp_path / f"out.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["trajectory", "-"], "/model: There is no model 'logistik'. Did you mean 'logistic'?"),
        (["trajectry", "-"], "Did you mean 'trajectory'?"),
        (["trajectory", "missing.json"], "No such file"),
        (["trajectory", "-", "-o", "out.bmp"], "Choose from json"),
    ],
)
@pytest.mark.thorough
def test_run_fails_readably(service, tmp_path, arguments, message):
    done = orbitry("run", *arguments, "--url", service.url, input='{"model": "logistik"}', cwd=tmp_path)
    assert (done.returncode, "Traceback" in done.stderr, list(tmp_path.iterdir())) == (1, False, [])
    assert message in done.stderr


@pytest.mark.thorough
def test_ctrl_c_cancels_the_job(service, client, tmp_path):
    (tmp_path / "long.json").write_text(json.dumps(ENDLESS_TRAJECTORY))
    command = [ORBITRY, "run", "trajectory", tmp_path / "long.json", "--url", service.url]
    process = subprocess.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    (job,) = until(lambda: client.get("/v1/jobs", params={"status": "running"}).json()["jobs"])
    process.send_signal(signal.SIGINT)
    assert (process.wait(60), client.get(f"/v1/jobs/{job['id']}").json()["status"]) == (130, "dismissed")


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        (["--host", "0.0.0.0"], {}, "--allow-no-keys"),
        ([], {"workers": 0}, "ORBITRY_WORKERS"),
        ([], {"api_keys": " , "}, "no key"),
        ([], {"database_url": "nonsense"}, "ORBITRY_DATABASE_URL"),
    ],
)
def test_serve_refuses_bad_settings(arguments, settings, message):
    with serving(*arguments, **settings) as refused:
        status, said = refused.process.wait(120), refused.log.read_text()
    assert (status, message in said, said.count("\n")) == (1, True, 1)


def test_every_example_file_is_indexed_and_served(client):
    files = {
        path.relative_to(folder("examples")).with_suffix("").as_posix() for path in folder("examples").glob("*/*.json")
    }
    assert files == set(examples()) == {each["id"] for each in client.get("/v1/examples").json()["examples"]}
    assert {example.analysis for example in examples().values()} <= set(registry())
