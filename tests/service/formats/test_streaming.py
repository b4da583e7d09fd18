import io
import json
import tracemalloc

import numpy as np
import pytest

from kernels.plan import Ragged
from service.analyses.analysis import Document
from service.formats import formats
from service.pictures.options import PictureOptions
from tests.http import check_readable, post
from tests.support import typed


def pieces(format_name, result):
    content = formats()[format_name].render(Document("", "trajectory", {}, result, []), PictureOptions()).content
    return [content] if isinstance(content, bytes) else content


@pytest.mark.parametrize(("format_name", "count"), [("json", 10**6), ("npz", 3 * 10**6), ("csv", 4 * 10**5)])
@pytest.mark.thorough
def test_a_large_result_is_written_in_little_memory(format_name, count):
    series = np.arange(count) / 7
    tracemalloc.start()
    length = sum(map(len, pieces(format_name, {"t": series, "states": {"x": series}})))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < length / 3


def test_pieces_leave_no_seam_in_any_shape():
    line = np.arange(50_000.0)
    arrays = {"line": line, "tall": line.reshape(-1, 2), "wide": line.reshape(-1, 2).T, "none": np.zeros((0, 2))}
    result = arrays | {"rows": Ragged(line, np.array([0, 49_999, 1])), "list": [{"a": line}, {}], "empty": []}
    assert json.loads(b"".join(pieces("json", result)))["result"] == {
        **{key: array.tolist() for key, array in arrays.items()},
        "rows": [[], line[:-1].tolist(), [49_999]],
        "list": [{"a": line.tolist()}, {}],
        "empty": [],
    }


@pytest.mark.parametrize("count", [4, 3 * 10**6])
def test_an_archive_holds_the_leaves_and_nothing_else(count):
    table = np.arange(float(count)).reshape(2, -1).T
    result = {"table": table, "ends": [None, 2.0], "uneven": [[1], [2, 3]], "one": 1.5, "word": "β"}
    archive = dict(np.load(io.BytesIO(b"".join(pieces("npz", result)))))
    expected = {"table": table, "ends": [np.nan, 2], "uneven.0": [1], "uneven.1": [2, 3], "one": 1.5, "word": "β"}
    expected |= dict.fromkeys(["warnings", "notices.code", "notices.severity", "notices.text"], np.array([], str))
    np.testing.assert_equal(archive, expected | {"job": "", "request": "{}"})


def test_a_large_answer_is_streamed_compressed_and_takes_head(client):
    body = {"model": typed("map", {"x": "x + 1"}, [0]), "time": {"end": 400_000}}
    response = post(client, "trajectory", body, format="csv")
    assert response.text.splitlines()[-1].endswith(",400000.0")
    for answer in (response, client.head(response.headers["content-location"])):
        assert (answer.headers["content-encoding"], "content-length" in answer.headers) == ("gzip", False)


@pytest.mark.thorough
def test_a_heavy_picture_is_drawn_elsewhere_with_its_headers_and_its_errors(client):
    body = {"model": "logistic", "parameters": {"r": 2}, "time": {"end": 130_000}}
    response = post(client, "trajectory", body, format="png", width=400, height=300)
    check_readable("png", response)
    assert json.loads(response.headers["orbitry-plot-area"])["x"][1] >= 130_000
    refused = client.get(response.headers["content-location"] + "&variables=z")
    assert refused.json()["errors"][0]["pointer"] == "?variables"
