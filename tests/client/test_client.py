import subprocess
import sys
from pathlib import Path
from typing import get_args, get_type_hints

import httpx
import numpy as np
import pytest

from orbitry import Client, Notice, OrbitryError, RequestRefused, fields
from orbitry.arrays import with_arrays
from service.analyses import registry
from service.pictures.options import PictureOptions
from tests.http import ENDLESS_TRAJECTORY, until

DECAY = {"kind": "ode", "equations": {"y": "-k*y"}, "parameters": {"k": 1}, "initial": {"y": 1}}


@pytest.fixture
def lab(service):
    with Client(service.url) as lab:
        yield lab


def test_numpy_goes_in_and_comes_out(lab):
    run = lab.trajectory(DECAY, parameters={"k": np.float32(0.5)}, initial=np.array([3.0, 0])[::2], time={"end": 2})
    assert run.result["states"]["y"] == pytest.approx(3 * np.exp(-run.result["t"] / 2), rel=1e-5)
    assert lab.run("trajectory", run.request).json()["result"] == run.json()["result"]
    assert lab.job(run.job).wait().json() == run.json()


def test_rows_of_any_length_make_one_table(lab):
    run = lab.bifurcation("logistic", axis={"parameter": "r", "values": np.array([2.0, 5.0])}, keep=3)
    np.testing.assert_allclose(run.result["points"], [[0.5] * 3, [np.nan] * 3])


def test_which_lists_become_arrays():
    found = with_arrays(
        {"gap": [1, None], "labels": [["a"], ["b"]], "none": [], "curves": [[[0, 1]], [[0, 1], [2, 3]]]}
    )
    np.testing.assert_equal(found["gap"], np.array([1, np.nan]))
    assert (found["labels"].shape, found["none"]) == ((2, 1), [])
    assert [curve.shape for curve in found["curves"]] == [(1, 2), (2, 2)]


def test_pictures_and_files(lab, tmp_path):
    run = lab.trajectory("logistic", parameters={"r": 5})
    assert "diverged" in run.warnings[0] and "diverged" in repr(run)
    assert run._repr_png_()[0].startswith(b"\x89PNG")
    assert "My title" in run.picture("svg", title="My title", variables=["x"])._repr_svg_()
    assert run.save(tmp_path / "a.CSV").read_text().startswith("t,x")
    for name, message in (("a", "gives no format"), ("b/a.png", "no folder"), ("a.doc", "Choose from")):
        with pytest.raises(OrbitryError, match=message):
            run.save(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["a.CSV"]


def test_a_run_its_picture_and_a_reading_have_notices(lab):
    run = lab.trajectory("logistic", parameters={"r": 5})
    assert run.notices == [Notice("diverged", "doubt", run.warnings[0])]
    picture = run.picture(yscale="log", width=300, height=200)
    assert [notice.code for notice in picture.notices] == ["negatives-not-drawn", "diverged"]
    assert [notice.text for notice in picture.notices] == picture.warnings
    reading = lab.check("x' = -k*x\nx(0) = 1")
    assert reading.notices == [Notice("missing-value", "doubt", reading.warnings[0])]


def test_a_refusal_names_the_field(lab):
    with pytest.raises(RequestRefused, match="Did you mean 'every'") as refused:
        lab.trajectory("logistic", evry=2)
    assert (refused.value.status, refused.value.errors[0].pointer) == (422, "/evry")
    with pytest.raises(OrbitryError, match="cannot be sent"):
        lab.trajectory("logistic", parameters={"r": object()})


def test_an_interrupt_and_leaving_the_block_both_cancel(service, client):
    def interrupt(share):
        assert 0 <= share < 1
        raise KeyboardInterrupt

    endless = ENDLESS_TRAJECTORY | {"method": "pece"}
    with pytest.raises(KeyboardInterrupt):
        Client(service.url, progress=interrupt).trajectory(**endless)
    with Client(service.url) as lab:
        lab.submit("trajectory", endless)
    assert [job["status"] for job in client.get("/v1/jobs", params={"limit": 2}).json()["jobs"]] == ["dismissed"] * 2


def is_gone(url):
    try:
        httpx.get(f"{url}/healthz", verify=False, trust_env=False)
    except httpx.TransportError:
        return True
    return False


@pytest.mark.thorough
def test_its_own_service_ends_with_it_and_the_numbers_stay(tmp_path):
    with Client(settings={"max_picture_pixels": 50_000}) as lab:
        run = lab.trajectory("logistic", parameters={"r": 2})
        with pytest.raises(RequestRefused, match="50,000"):
            run.picture()
    assert is_gone(lab.url)
    assert (run.result["states"]["x"][-1], run._repr_png_()) == (pytest.approx(0.5), None)
    assert run.save(tmp_path / "run.json").stat().st_size
    with pytest.raises(OrbitryError, match="inside its 'with' block"):
        run.save(tmp_path / "run.png")


@pytest.mark.skipif(sys.platform == "win32", reason="an orphan keeps its parent's id")
@pytest.mark.thorough
def test_its_own_service_ends_when_python_is_killed():
    script = "import os, orbitry; lab = orbitry.Client(); print(lab.url, flush=True); os._exit(1)"
    url = subprocess.run(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parents[2]
    )
    assert url.stdout.startswith("http://127.0.0.1:")
    until(lambda: is_gone(url.stdout.strip()))


def test_a_service_whose_parent_has_gone_clears_up_and_ends(tmp_path):
    (folder := tmp_path / "own").mkdir()
    script = "import sys; from service.cli.temporary import _end_with; _end_with(-1, sys.argv[1]); sys.exit(1)"
    subprocess.run([sys.executable, "-c", script, folder], check=True, cwd=Path(__file__).parents[2])
    assert not folder.exists()


@pytest.mark.parametrize("name", registry())
def test_every_analysis_has_a_method_with_all_its_fields(name):
    typed = get_args(get_type_hints(getattr(Client, name.replace("-", "_")))["request"])[0]
    assert {"model", *typed.__annotations__} == set(registry()[name].request.model_json_schema()["properties"])


def test_every_option_of_a_picture_is_typed():
    assert set(fields.PictureOptions.__annotations__) == set(PictureOptions.model_fields)


def test_a_model_as_text_and_data_from_a_file_or_arrays(lab, tmp_path):
    (tmp_path / "decay.txt").write_text("y' = -k y\nk = 1\ny(0) = 1", encoding="utf-16")
    (tmp_path / "y.csv").write_text("t;y\n1;0,5\n2;0,25\n3;0,126\n")
    assert r"\frac" in lab.check(tmp_path / "decay.txt")._repr_latex_()
    columns = {"t": np.arange(1, 5), "y": np.array([0.5, 0.25, 0.126, np.nan])}
    for model, data in ((tmp_path / "decay.txt", tmp_path / "y.csv"), ("y' = -k y\nk = 1\ny(0) = 1", columns)):
        fitted = lab.fit(model, data=data, estimate={"k": (0.1, 3)}, starts=2).result
        assert fitted["estimates"]["k"] == pytest.approx(np.log(2), rel=2e-3)


def test_saving_warns_of_the_pictures_own_faults(lab, tmp_path):
    run = lab.trajectory(DECAY, time={"end": 1})
    with pytest.warns(UserWarning, match="No font"):
        run.save(tmp_path / "decay.png", title="\U00012000", warnings=False)
