import json

import pytest

from service.api.bodies import parse_json
from tests.http import ENDLESS_SWEEP, check_readable, in_process, post
from tests.support import span, typed

PLAIN = {
    "model": typed("map", {"x": "beta*x*(1 - x^2)"}, {"x": 0.3}, {"beta": 2.1}),
    "time": {"end": 20},
    "variables": ["x"],
}
TEXT = json.dumps(PLAIN)
ROUTE = "/v1/analyses/trajectory"
RING = {"kind": "network", "node": "logistic", "graph": {"type": "ring", "nodes": 4}}


def with_model(**fields):
    return {"model": PLAIN["model"] | fields}


@pytest.mark.parametrize(
    ("content", "content_type"),
    [
        (TEXT.encode(), "application/x-www-form-urlencoded"),
        *(
            (TEXT.encode(encoding), "text/plain")
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        (TEXT.replace("beta*x*(1 - x^2)", "β·x×(1 − x²)").encode(), ""),
        (TEXT.replace("beta*x*(1 - x^2)", "beta.*x.*(1 - x.^2)").encode(), ""),
        (TEXT.replace("x^2", "x²").encode("latin-1"), "application/json; charset=ISO-8859-1"),
        (TEXT.replace("beta*", "β*").encode("gbk"), "application/json; charset=GBK"),
        (TEXT.replace('"end"', '"xEnd"').encode(), ""),
        (TEXT.replace('"kind"', r'"name": "\beta\tau", "kind"').replace("(1 -", r"(1\t-\n").encode(), ""),
        (TEXT.replace('["x"]', '"x"').encode(), ""),
        (
            b'{"model": {"kind": ["map"], "equations": {"x": ["beta*x*(1 - x^2)"]}, "initial": {"x": [0.3]},'
            b' "parameters": {"beta": [2.1]}}, "time": {"end": [20]}, "parameters": [], "every": [1]}',
            "application/json",
        ),
    ],
)
def test_requests_as_people_send_them(client, content, content_type):
    response = client.post(ROUTE, content=content, headers={"Content-Type": content_type})
    assert response.json()["result"] == post(client, "trajectory", PLAIN).json()["result"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"@request.json", "file's name"),
        (b"{'model': 'logistic'}", "double quotes"),
        (b'{"model": "logistic",}', "comma"),
        (b"{model: logistic}", "Windows shell"),
        (b'{"parameters": {"b": 8/3}}', 'in quotes, as "8/3"'),
        (b'{"initial": [1, 2*pi]}', 'as "2*pi"'),
        (b'{"model": lorenz}', 'as "lorenz"'),
        (b'{"parameters": {"b": .5}}', "Write 0.5."),
        (b'{"parameters": {"b": -5.}}', "Write -5."),
        (b'{"parameters": {"b": 0,5}}', "decimal point"),
        (b'{"initial": [1 2 3]}', "commas"),
        (b'{"check": True}', "True as true"),
        (b'{"every": 2 // thinned\n}', "comments"),
        (b'{"every": 2\n"check": true}', "commas"),
        (b'{"every": 2, check: true}', "double quotes"),
        (b'{"model": "logistic"', "bracket is missing"),
        (rb'{"model": {"equations": {"x": "\alpha*x"}}}', r"\alpha as \\alpha"),
        (TEXT.replace("beta*", r"\beta*").encode(), r"\\beta"),
        (TEXT.replace('"beta"', r'"\beta"').encode(), "control character"),
        (b'{"model": {"text": "a\nb"}}', "line break"),
        (f"```json\n{TEXT}\n```".encode(), "Markdown fence"),
        # What curl -d makes of a UTF-16 file: old releases cut each line at a zero byte, and new ones drop those.
        (b"\xff\xfe{", "--data-binary"),
        (b"{", "--data-binary"),
        *((b"\xff\xfe" + TEXT.encode() + end, "--data-binary") for end in (b"", b" ")),
        (json.dumps(PLAIN, indent=1).encode("utf-16").replace(b"\n", b""), "--data-binary"),
        (b'{"model": "logistic", "model": "henon"}', "twice"),
        (b'{"model": "x\xb2"}', "Save it as UTF-8"),
        (b'{"model": "\\ud800"}', "Unicode"),
        (json.dumps(TEXT).encode(), "encoded twice"),
        (b"[" * 100_000, "too deeply"),
        (b'{"model": "logistic", "parameters": {"r": NaN}}', "finite"),
        (b'{"model": "logistic", "parameters": {"r": 1' + b"0" * 5000 + b"}}", "digits"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_body_that_cannot_be_read_names_the_cause(client, content, cause):
    response = client.post(ROUTE, content=content)
    assert response.status_code == 422
    assert cause in response.json()["errors"][0]["detail"]


@pytest.mark.parametrize(
    ("name", "body", "pointer", "remedy"),
    [
        ("trajectory", {}, "/model", "required"),
        ("trajectory", {"model": "lorentz"}, "/model", "'lorenz'"),
        ("trajectory", {"model": {"kind": "pde"}}, "/model", "caputo"),
        ("trajectory", {"model": "logistic", "paramters": {}}, "/paramters", "'parameters'"),
        ("trajectory", with_model(equation={}), "/model/equation", "'equations'"),
        ("trajectory", with_model(equations={"x": "1/2x"}), "/model/equations/x", "a/(b*c)"),
        ("trajectory", with_model(equations={"t": "1"}), "/model/equations/t", "built in"),
        ("trajectory", with_model(parameters={"x": 1}), "/model/parameters/x", "Rename"),
        ("trajectory", with_model(kind="caputo"), "/model/order", "needs an order"),
        ("trajectory", with_model(kind="caputo", order="beta"), "/model/parameters/beta", "(0, 2)"),
        ("trajectory", {"model": "covid", "parameters": {"alpha": 2.5}}, "/parameters/alpha", "(0, 2)"),
        ("trajectory", {"model": "covid", "parameters": {"alfa": 1}}, "/parameters/alfa", "'alpha'"),
        ("trajectory", {"model": "covid", "parameters": {"alpha": True}}, "/parameters/alpha", "number"),
        ("trajectory", {"model": "covid", "initial": [1, 2]}, "/initial", "Give 3"),
        ("trajectory", {"model": "covid", "method": "rk4"}, "/method", "pece"),
        ("trajectory", {"model": "covid", "time": {"end": 1, "transient": 2}}, "/time/transient", "Shorten"),
        ("trajectory", {"model": "logistic", "time": {"step": 0.1}}, "/time/step", "Remove"),
        ("trajectory", {"model": "logistic", "time": {"end": 2.5}}, "/time/end", "whole"),
        ("trajectory", {"model": RING | {"graph": {"type": "ring", "node": 4}}}, "/model/graph/node", "'nodes'"),
        ("trajectory", {"model": RING, "nodes": [4]}, "/nodes", "0 to 3"),
        (
            "trajectory",
            {"model": RING | {"node": with_model(equations={"x": "y"})["model"]}},
            "/model/node/equations/x",
            "Unknown",
        ),
        ("trajectory", {"model": {"kind": "drive-response", "drive": "covid"}}, "/model/drive", "discretized"),
        ("bifurcation", {"model": "covid", "axis": span("alpha", 0.9, 2.1)}, "/axis/to", "(0, 2)"),
        ("bifurcation", {"model": "covid", "axis": {"parameter": "alpha"}}, "/axis/from", "'values'"),
        ("chart", {"model": "henon", "axes": [span("a", 0, 1)] * 2}, "/axes/1", "another"),
        (
            "control",
            {"model": "covid", "controllers": [{"type": "fuzzy", "gain": 1}]},
            "/controllers/0/gain",
            "'gains'",
        ),
        (
            "control",
            {"model": "covid", "controllers": [{"type": "custom", "laws": {"x1": "-k"}}]},
            "/controllers/0/laws/x1",
            "Unknown",
        ),
        ("synchronization", {"model": "covid"}, "/model", "Wrap it"),
        ("trajectory", with_model(equations={"x": "x+" * 6000 + "x"}), "/model/equations/x", "MAX_EXPRESSION_LENGTH"),
        ("trajectory", with_model(equations={"x": "-" * 70 + "x"}), "/model/equations/x", "64 levels"),
        ("trajectory", with_model(equations={f"x{i}": "1" for i in range(300)}), "/model/equations", "MAX_VARIABLES"),
        (
            "trajectory",
            with_model(equations={f"x{i}": "1+" * 4000 + "1" for i in range(200)}),
            "/model/equations/x9",
            "MAX_MODEL_TERMS",
        ),
        (
            "trajectory",
            {"model": {"kind": "discretized", "base": "covid", "delay": 10**12}},
            "/model/delay",
            "MAX_VARIABLES",
        ),
        (
            "trajectory",
            {"model": RING | {"graph": {"type": "ring", "nodes": 10**12}}},
            "/model/graph/nodes",
            "MAX_NODES",
        ),
        (
            "trajectory",
            {"model": RING | {"graph": {"type": "erdos-renyi", "nodes": 10**5, "probability": 1}}},
            "/model/graph",
            "MAX_EDGES",
        ),
        ("trajectory", {"model": "covid", "method": "pece", "time": {"end": 1e30}}, "/time", "too many steps"),
        ("trajectory", {"model": "covid", "method": "pece", "time": {"end": 1e6}}, "/time", "MAX_RESULT_VALUES"),
        ("bifurcation", ENDLESS_SWEEP | {"time": {"end": 1e6}}, "/time", "MAX_WORK_SECONDS"),
        ("chart", {"model": "henon", "axes": [span(name, 0, 1, 10**15) for name in "ab"]}, "/time", "MAX_WORK_SECONDS"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_field_and_the_remedy(client, name, body, pointer, remedy):
    response = post(client, name, body)
    assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json")
    fault = response.json()["errors"][0]
    assert fault["pointer"] == pointer
    assert remedy in fault["detail"]


@pytest.mark.parametrize(
    ("query", "pointer"),
    [
        ({"format": "bmp"}, "?format"),
        ({"fromat": "png"}, "?fromat"),
        ({"wait": "nan"}, "?wait"),
        ({"format": "png", "width": 20_000, "height": 20_000}, "?width"),
        ({"format": "png", "view": "phaze"}, "?view"),
        ({"format": "svg", "variables": "z"}, "?variables"),
    ],
)
def test_bad_query_parameters(client, query, pointer):
    assert post(client, "trajectory", PLAIN, **query).json()["errors"][0]["pointer"] == pointer


def test_keys_that_matlab_renamed_are_restored_only_where_it_could_have():
    body = b'{"time": {"xEnd": 5}, "estimate": {"S_0_": [1, 2]}, "parameters": {"xEnd": 1, "a_0_": 2}}'
    assert parse_json(body) == {"time": {"end": 5}, "estimate": {"S(0)": [1, 2]}, "parameters": {"xEnd": 1, "a_0_": 2}}


def test_a_long_body_is_refused_with_or_without_its_length(client):
    for content in (b" " * 5_000_000, iter([b" " * 1_000_000] * 5)):
        assert client.post(ROUTE, content=content).status_code == 413


@pytest.mark.parametrize(
    ("accept", "expected"),
    [
        ("*/*", "application/json"),
        ("text/csv", "text/csv"),
        ("image/*", "image/png"),
        ("image/png;q=0.5, image/svg+xml, */*", "image/svg+xml"),
        ("text/html,application/xhtml+xml,image/png,*/*;q=0.8", "application/json"),
    ],
)
def test_accept_chooses_the_format(client, accept, expected):
    assert client.post(ROUTE, json=PLAIN, headers={"Accept": accept}).headers["content-type"].startswith(expected)


def test_a_saved_model(client):
    model = typed("ode", {"z": "-z", "a": "z"}, [1, 0], name="Decay\x00")
    saved = client.post("/v1/models", json=model)
    assert saved.status_code == 201
    assert client.get(saved.headers["location"]).json() == saved.json() == client.post("/v1/models", json=model).json()
    nested = {"model": {"kind": "discretized", "base": saved.json()["id"]}}
    assert list(post(client, "trajectory", nested).json()["result"]["states"]) == ["z", "a"]
    assert client.post("/v1/models", json=typed("ode", {"x": "x$"})).json()["errors"][0]["position"] == 2
    page, listed = {"next": "/v1/models?limit=7"}, []
    while page["next"]:
        page = client.get(page["next"]).json()
        listed += [each["id"] for each in page["models"]]
    assert saved.json()["id"] in listed
    assert len(set(listed)) == len(listed) == page["total"]


def test_logs_and_metrics(client, service):
    assert client.get("/healthz", headers={"X-Request-ID": "abc-1"}).headers["x-request-id"] == "abc-1"
    line = json.loads(service.wait_for(r'.*"abc-1".*\n')[0])
    assert (line["path"], line["status"]) == ("/healthz", 200)
    assert 'orbitry_requests_total{method="GET",route="/healthz",status="200"}' in client.get("/metrics").text


@pytest.mark.parametrize("format_name", ["json", "png"])
def test_a_small_answer_need_not_be_stored(tmp_path, format_name):
    with in_process(f"sqlite:///{tmp_path / 'empty.db'}") as client:
        response = post(client, "trajectory", PLAIN, store=False, format=format_name)
        check_readable(format_name, response)
        assert {"orbitry-job", "content-location"}.isdisjoint(response.headers)
        assert format_name != "json" or response.json()["job"] == ""
        assert client.get("/v1/jobs").json()["total"] == 0
        assert post(client, "bifurcation", ENDLESS_SWEEP, store=False, wait=0).status_code == 202
