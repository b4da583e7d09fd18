"""What a user does with a model: sliding, comparing, clicking, zooming and fitting."""

import io
import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from service.analyses import registry

pytestmark = pytest.mark.thorough

SIR = """D^alpha S = -beta*S*I/N
D^alpha I = beta*S*I/N - gamma*I
alpha = 1, beta = 1.5, gamma = 0.5, N = 763
S(0) = 762, I(0) = 1"""
INFLUENZA = "Day;In bed\n" + "".join(
    f"{day};{count}\n" for day, count in enumerate([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4], 1)
)
# It rests at x = 1, y = 2(1 - 1/K), which has a Hopf point at K = 3.
PREDATOR_AND_PREY = """x' = x(1 - x/K) - x y/(1 + x)
y' = x y/(1 + x) - y/2
K = 2.5
x(0) = 2, y(0) = 0.5"""


def box(name):
    return f"#parameters input[name={name}]"


def test_paste_a_fractional_sir_model_compare_three_orders_fit_and_download(bench, page):
    bench.fill("#text", SIR)
    expect(page.locator("#typeset math")).to_contain_text("β")
    compared = bench.fill(box("alpha"), "0.8, 0.9, 1").shown["result"]
    assert compared["values"] == [0.8, 0.9, 1]
    assert page.locator("#plot .legend li").all_inner_texts() == ["α = 0.8", "α = 0.9", "α = 1"]
    # At order 1 the peak is S(0) + I(0) - n + n ln(n/S(0)), where n = Nγ/β.
    n = 763 / 3
    assert max(compared["states"]["I"][2]) == pytest.approx(763 - n + n * np.log(n / 762), rel=1e-3)
    assert bench.download("PDF").startswith(b"%PDF")

    bench.fill(box("alpha"), "1").drop("school.csv", INFLUENZA.encode("utf-16"))
    expect(page.locator("[data-pointer='/observe'] .error")).to_contain_text("Say what a column measures")
    page.uncheck("[data-pointer='/estimate/alpha'] [type=checkbox]")
    estimates = bench.fill("[data-pointer='/observe/In bed'] input", "I").shown["result"]["estimates"]
    assert estimates == pytest.approx({"beta": 1.669226, "gamma": 0.443450}, rel=1e-4)
    assert b"In bed" in bench.download("SVG")
    bench.click("text=Use these estimates")
    assert bench.shown["request"]["parameters"]["beta"] == pytest.approx(1.669226, rel=1e-4)


def test_slide_through_a_hopf_point_and_click_for_orbits(bench, page, client):
    jobs = client.get("/v1/jobs").json()["total"]
    bench.fill("#text", PREDATOR_AND_PREY).choose("#task", "phase-plane")

    def inner():
        return next(each for each in bench.shown["result"]["equilibria"] if each["state"]["y"] > 0.1)

    assert inner()["stability"] == "stable"
    track = page.locator("[aria-label='Slide K']").bounding_box()
    for press, share in ((page.mouse.down, 0.5), (page.mouse.up, 0.8)):
        page.mouse.move(track["x"] + share * track["width"], track["y"] + track["height"] / 2, steps=6)
        press()
    capacity = float(bench.settled().page.input_value(box("K")))
    assert capacity > 3
    assert (inner()["stability"], inner()["state"]["y"]) == ("unstable", pytest.approx(2 * (1 - 1 / capacity)))
    assert "unstable focus" in bench.tip_at(1, inner()["state"]["y"])

    view = bench.shown["result"]["box"]
    orbits = bench.click_at(1.5, 1).click_at(0.5, 2).shown["result"]["orbits"]
    np.testing.assert_allclose(
        [[*each["start"].values()] for each in orbits], [[2, 0.5], [1.5, 1], [0.5, 2]], atol=0.02
    )
    assert bench.shown["result"]["box"] == view
    assert len(bench.click("#reset").shown["result"]["orbits"]) == 1
    assert client.get("/v1/jobs").json()["total"] == jobs

    bench.choose("#task", "thresholds")
    expect(page.locator("#numbers")).to_contain_text("hopf3supercritical")


def test_a_diagram_comes_coarse_first_and_can_be_clicked_and_zoomed(bench, page):
    bench.choose("#source", "logistic")
    posted = []
    page.on("request", lambda sent: "/bifurcation" in sent.url and posted.append(sent.post_data_json["axis"]))
    bench.choose("#task", "bifurcation")
    assert [axis.get("count") for axis in posted] == [64, None]
    assert re.fullmatch(r"r = 2\.\d+, x = 0\.[56]\d*", bench.tip_at(2.5, 0.6))

    whole = bench.shown["request"]["axis"]
    axis = bench.drag((3.1, 0.9), (3.6, 0.3)).shown["request"]["axis"]
    assert (axis["from"], axis["to"]) == pytest.approx((3.1, 3.6), abs=0.01)
    assert bench.pixel(3.2, 0.3)[1] - bench.pixel(3.2, 0.9)[1] > 400
    with page.expect_response(re.compile("/trajectory")) as answer:
        bench.click_at(3.2, 0.6)
    r, orbit = answer.value.json()["request"]["parameters"]["r"], answer.value.json()["result"]["states"]["x"]
    assert (r, orbit[-1] + orbit[-2]) == (pytest.approx(3.2, abs=0.005), pytest.approx(1 + 1 / r))
    expect(page.locator("#inset")).to_contain_text("The orbit at r = 3.")

    axis = bench.click("#zoom-out").shown["request"]["axis"]
    assert (axis["from"], axis["to"]) == pytest.approx((2.85, 3.85), abs=0.02)
    assert bench.click("#reset").shown["request"]["axis"] == whole


def test_a_charts_cell_gives_its_orbit(bench, page):
    bench.fill("#text", "x' = x - x^3\ny' = -y\nx(0) = 0.5, y(0) = 0")
    page.select_option("#task", "basins")
    for index in (0, 1):
        page.fill(f"[data-pointer='/axes/{index}/count'] input", "8")
    assert len(bench.settled().shown["result"]["attractors"]) == 2
    assert bench.tip_at(-1, 1).split("\n")[0] != bench.tip_at(1, 1).split("\n")[0]
    bench.click_at(-1.4, 1.4)
    expect(page.locator("#inset")).to_contain_text("x(0) = −1.42857, y(0) = 1.42857")
    assert bench.click("#inset-open").shown["result"]["final_state"]["x"] == pytest.approx(-1)


def test_errors_mark_their_field_and_dim_the_result(bench, page):
    for text, message in (("0,5", "Write 0.5"), ("many", "many")):
        assert bench.fill(box("m"), text).is_stale
        expect(page.locator("[data-pointer='/parameters/m'] .error")).to_contain_text(message)
    assert bench.fill(box("m"), "1/4").shown["request"]["parameters"]["m"] == 0.25
    assert bench.fill("[data-pointer='/time/end'] input", "-1").is_stale
    expect(page.locator("[data-pointer='/time/end'] input")).to_have_attribute("aria-invalid", "true")
    assert bench.fill("#text", "x' = -x\ny' = x + ¿y").is_stale
    expect(page.locator("[data-pointer='/model'] .error mark")).to_have_text("¿")
    assert list(bench.fill("#text", "z' = -k*z").shown["result"]["states"]) == ["z"]
    expect(page.locator(".error")).to_have_count(0)


def test_the_text_wins_over_an_older_slider(bench, page):
    bench.fill("#text", "x' = a - b*x\na = 1, b = 2").fill(box("a"), "5").fill(box("b"), "6")
    assert bench.fill("#text", "x' = a - b*x\na = 3, b = 2").shown["request"]["parameters"] == {"a": 3, "b": 6}


def test_a_dropped_ode_file(bench, page):
    bench.drop(
        "decay.ode", "# Décroissance\r\npar k=2\r\ninit x=3\r\nx'=-k*x\r\n@ total=1\r\ndone\r\n".encode("cp1252")
    )
    expect(page.locator("#text")).to_have_value(re.compile("Décroissance"))
    assert bench.shown["result"]["final_state"]["x"] == pytest.approx(3 * np.exp(-2), rel=1e-5)
    assert np.load(io.BytesIO(bench.download("NPZ")))["t"][-1] == 1


def test_only_what_suits_is_offered(bench):
    flow = bench.offered()
    of_map = bench.choose("#source", "logistic").offered()
    assert {"phase-plane", "cycles", "boundaries"} <= set(flow)
    assert {"phase-plane", "boundaries", "synchronization", "reproduction-number"}.isdisjoint(of_map)
    assert "synchronized" in bench.choose("#construction", "A drive and its response").shown["result"]
    bench.choose("#source", "logistic")
    assert "synchronized" in bench.choose("#construction", "A network of copies").shown["result"]
    expect(bench.page.locator("#view")).to_contain_text("Graph")
    offered = {*flow, *bench.offered(), *bench.choose("#source", "sir").offered(), "trajectory", "compare"}
    assert offered >= set(registry())


@pytest.mark.parametrize("model", ["sir", "henon"])
def test_every_task_that_is_offered_runs_as_it_comes(bench, page, model):
    bench.choose("#source", model)
    for task in bench.offered():
        if task != "fit":  # it waits for data
            assert not bench.choose("#task", task).is_stale, (task, page.inner_text("#failure"))
            assert page.locator("#numbers table").count(), task


def test_a_new_analysis_appears_by_itself(bench, page, client, service):
    schema, listed = client.get("/openapi.json").json(), client.get("/v1/analyses").json()
    for name, refuses in (("novel", {}), ("unsuited", {"ode": "It needs a map."})):
        schema["paths"][f"/v1/analyses/{name}"] = {
            "post": schema["paths"]["/v1/analyses/lyapunov"]["post"] | {"x-refuses": refuses}
        }
        listed["analyses"].append({"name": name, "summary": name, "views": ["convergence"]})
    page.route("**/openapi.json", lambda route: route.fulfill(body=json.dumps(schema)))
    page.route("**/v1/analyses", lambda route: route.fulfill(body=json.dumps(listed)))
    page.route("**/novel?*", lambda route: route.continue_(url=route.request.url.replace("novel", "lyapunov")))
    assert "unsuited" not in bench.visit(f"{service.url}/?again").offered()
    bench.choose("#task", "novel").click("text=More settings")
    assert len(bench.fill("[data-pointer='/count'] input", "1").shown["result"]["exponents"]) == 1
    expect(page.locator("#numbers")).to_contain_text("Exponents")
