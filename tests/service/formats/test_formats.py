"""Every analysis's examples, in every format and view. A new analysis or format is tested without being listed."""

import csv
import io
import json
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from service.analyses import registry
from service.analyses.results import schema_of
from service.formats import formats
from service.models.catalogue import catalogue
from service.pictures.options import PictureOptions
from tests.http import check_readable, post, strict
from tests.kernels.analyses.test_pairs import CHECKS
from tests.support import EXAMPLES, span, typed

NETWORK = {"kind": "network", "node": "henon", "graph": {"type": "barabasi-albert", "nodes": 9}}
BLOW_UP = typed("ode", {"x": "a*x^2", "y": "x"}, [1, 1], {"a": 1})
AWKWARD = [
    *((name, {"model": BLOW_UP}) for name in ("trajectory", "lyapunov", "regime", "equilibria")),
    ("trajectory", {"model": BLOW_UP, "time": {"transient": 10}}),
    ("trajectory", {"model": NETWORK, "time": {"end": 5, "transient": 5}}),
    ("trajectory", {"model": typed("map", {"x": "x"}, [1e99])}),
    ("bifurcation", {"model": BLOW_UP, "axis": span("a", 1, 1, 1)}),
    ("bifurcation", {"model": {"kind": "drive-response", "drive": "logistic"}, "axis": span("r", 5, 3, 9)}),
    ("lyapunov", {"model": "logistic", "parameters": {"r": 2}, "initial": [0.5]}),
    ("lyapunov", {"model": NETWORK, "time": {"end": 2}}),
    ("equilibria", {"model": typed("caputo", {"x": "sqrt(x) - y", "y": "-y"}, order={"x": 0.5, "y": 1})}),
    ("thresholds", {"model": typed("ode", {"x": "1 + a^2"}, parameters={"a": 0}), "axis": span("a", 0, 1)}),
    ("thresholds", {"model": typed("ode", {"x": "1 - a*x"}, parameters={"a": 0}), "axis": span("a", -1, 1)}),
    *(
        (
            "chart",
            {
                "model": {"kind": "drive-response", "drive": "logistic"},
                "measure": measure,
                "axes": axes,
                "time": {"end": 400},
            },
        )
        for measure in ("lyapunov", "period", "regime", "sync-error", "attractor")
        for first in ({"initial": "x", "values": [5]}, {"initial": "x", "values": [0.3, 5, 0.1]})
        for axes in ([first], [first, {"initial": "x_response", "values": [0.2, 0.2, 0.5]}])
    ),
    ("synchronization", {"model": NETWORK, "parameters": {"a": 3}}),
    ("synchronization", {"model": NETWORK, "time": {"end": 1}}),
    ("control", {"model": BLOW_UP, "controllers": [{"type": "custom", "laws": {}}], "starts": [[1, 1], [0, 0]]}),
]


PICTURES = [name for name, each in formats().items() if each.is_picture]
SMALL = {"width": 480, "height": 360}


def answered(client, name, body):
    """The answer, once it has been checked against its schema, and the path of its stored result."""
    response = post(client, name, body)
    assert response.status_code == 200, response.text
    document = strict(response)
    assert schema_of(registry()[name].result).model_validate(document["result"], extra="forbid")
    assert [notice["text"] for notice in document["notices"]] == document["warnings"]
    path = f"/v1/jobs/{document['job']}/result"
    assert strict(client.get(path)) == document
    return document, path


@pytest.mark.parametrize("name", registry())
def test_every_analysis_answers_and_is_drawn(client, name):
    _, path = answered(client, name, CHECKS[name].body("ode"))
    for format_name in ("csv", "npz", "png"):
        check_readable(format_name, client.get(path, params={"format": format_name, **SMALL}))


@pytest.mark.parametrize("format_name", formats())
def test_every_format_can_be_read(client, format_name):
    check_readable(format_name, post(client, "trajectory", {"model": "logistic"}, format=format_name, **SMALL))


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "body"), EXAMPLES + AWKWARD)
def test_every_result_in_every_format_and_view(client, name, body):
    document, path = answered(client, name, body)
    assert post(client, name, document["request"]).json() | {"job": document["job"]} == document
    for format_name in formats():
        check_readable(format_name, client.get(path, params={"format": format_name, **SMALL}))
    for view, format_name in product(list(PictureOptions.views(name))[1:], PICTURES):
        picture = client.get(path, params={"format": format_name, "view": view, **SMALL})
        if picture.status_code == 422:  # a view may not suit the model
            assert picture.json()["errors"][0]["pointer"] == "?view"
        else:
            check_readable(format_name, picture)


@pytest.mark.thorough
@pytest.mark.parametrize("model", catalogue())
def test_every_catalogue_model_runs_and_names_its_source(client, model):
    entry = client.get(f"/v1/models/{model}").json()
    assert entry["source"]
    by_id, by_definition = (
        post(client, "trajectory", {"model": each, "every": 50}).json()["result"] for each in (model, entry["model"])
    )
    assert by_id == by_definition
    assert (by_id["outcome"], list(by_id["states"])) == ("ok", entry["variables"])


def test_the_formats_hold_the_same_numbers(client):
    body = {"model": "logistic", "axis": {"parameter": "r", "values": [3.2, 4.1]}, "keep": 2}
    (low, high), none = post(client, "bifurcation", body).json()["result"]["points"]
    rows = list(csv.reader(io.StringIO(post(client, "bifurcation", body, format="csv").text)))
    assert rows == [["r", "x", "outcome"], ["3.2", repr(low), "ok"], ["3.2", repr(high), "ok"], ["4.1", "", "diverged"]]
    response = post(client, "bifurcation", body, format="npz")
    archive = np.load(io.BytesIO(response.content))
    np.testing.assert_array_equal(archive["points"], [[low, high], [np.nan] * 2])
    assert (none, archive["warnings"].tolist()) == ([], json.loads(response.headers["orbitry-warnings"]))


@pytest.mark.parametrize("size", [(200, 150), (777, 333), pytest.param((3001, 1999), marks=pytest.mark.thorough)])
def test_a_picture_has_the_chosen_size(client, size):
    response = post(client, "trajectory", {"model": "henon"}, format="png", width=size[0], height=size[1])
    assert Image.open(io.BytesIO(response.content)).size == size


def test_a_diagram_puts_its_points_and_its_diverged_range_where_its_axes_say(client):
    response = post(client, "bifurcation", {"model": "logistic", "axis": span("r", 2, 5)}, format="png")
    area, image = (
        json.loads(response.headers["orbitry-plot-area"]),
        Image.open(io.BytesIO(response.content)).convert("RGB"),
    )

    def colour(r, x):
        left, top, right, bottom = area["box"]
        return image.getpixel(
            (
                np.interp(r, area["x"], [left, right]) * image.width,
                np.interp(x, area["y"], [bottom, top]) * image.height,
            )
        )

    assert (max(colour(2.5, 0.6)) < 100, colour(2.5, 0.4), colour(4.5, 0.5)) == (
        True,
        (255, 255, 255),
        (0xF4, 0xC7, 0xC3),
    )


@pytest.mark.thorough
def test_a_comparison_says_when_it_leaves_runs_out(client):
    body = {"model": "richards", "controllers": [{"type": "backstepping", "target": [1]}], "time": {"end": 1}}
    assert "3 of 4 runs" in post(client, "control", body | {"starts": [[2], [3], [4], [5]]}, format="svg").text


def test_users_text_stays_text(client):
    label = '=1+1,"<script>$\\x{$\r\nX: y'
    body = {
        "model": typed("ode", {"β": "β"}),
        "controllers": [{"type": "backstepping", "name": label}],
        "time": {"end": 1},
    }
    table = post(client, "control", body, format="csv")
    assert list(csv.reader(io.StringIO(table.text)))[1][0] == "'" + label
    assert label in json.loads(table.headers["orbitry-warnings"])[0]
    picture = ElementTree.fromstring(post(client, "control", body, format="svg", title="<b>&$a^$\x01").content)
    texts = "".join(picture.itertext())
    assert all(text in texts for text in ("<script>$\\x{$", "<b>&$a^$", "β"))
    assert not any(element.tag.endswith("script") for element in picture.iter())


@pytest.mark.thorough
def test_a_large_result_is_written_in_pieces_without_a_seam(client):
    counter = typed("map", {"x": "x + 1"}, [0], {"r": 0})
    assert post(client, "trajectory", {"model": counter, "time": {"end": 450_000}}).json()["result"]["states"][
        "x"
    ] == list(range(450_001))
    body = {"model": counter, "axis": span("r", 0, 1, 700), "time": {"end": 1000}, "keep": 400}
    assert post(client, "bifurcation", body).json()["result"]["points"] == [list(range(601, 1001))] * 700
