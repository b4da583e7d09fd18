import numpy as np
import pytest

from tests.support import analyse, mentions, states, typed


def pair(drive, s):
    return {"kind": "drive-response", "drive": drive, "s": s}


def network(node, graph, nodes, **fields):
    return {"kind": "network", "node": node, "graph": {"type": graph, "nodes": nodes}, **fields}


def sync(model, **request):
    return analyse("synchronization", model=model, **request).result


@pytest.mark.thorough
@pytest.mark.parametrize(("r", "threshold"), [(3, 0.680), (3.8, 0.579)])
def test_rickers_sharp_threshold(r, threshold):
    strong, weak = (sync(pair("ricker", s), parameters={"r": r}, time={"end": 8e6}) for s in (0.5, 0.95))
    assert (strong["synchronized"], weak["synchronized"]) == (True, False)
    assert strong["stable_intervals"] == [[0, pytest.approx(threshold, abs=1e-3)]]
    assert weak["transverse_exponent"] == pytest.approx(np.log(0.95 / threshold), abs=2e-3)
    assert weak["exponent_error"] < 1e-3


@pytest.mark.thorough
def test_figure_5_synchronises_slowly():
    assert sync(pair("nicholson-bailey", 0.99995), time={"end": 400_000})["error"][-1] < 1e-7
    brief = analyse("synchronization", model=pair("nicholson-bailey", 0.99995), time={"end": 100_000})
    assert not brief.result["synchronized"]
    assert mentions(brief, "still falling")


@pytest.mark.exact
def test_the_papers_bounds():
    linear = typed("map", {"x": "2*x + y", "y": "0.5*y"})
    found = sync(pair(linear, 0.6), time={"end": 40})
    assert (found["threshold"], found["bounds"]["linear"], found["synchronized"]) == (pytest.approx(0.5), 0.5, False)
    bounds = sync(pair("logistic", 0.5), parameters={"r": 3.2}, contraction=0.8)["bounds"]
    assert (bounds["linear"], bounds["contraction"], bounds["periodic"]) == (None, 0.25, 0.5)


def test_s_as_a_sequence():
    x, y, sequence = 0.2, 0.7, [1, 0.9, 0.2, 0.8]
    for s in [*sequence, 0.8, 0.8]:
        x, y = (3.9 * each * (1 - each) for each in (x, (1 - s) * x + s * y))
    found = analyse("trajectory", model=pair("logistic", sequence), initial=[0.2, 0.7], time={"end": 6})
    assert states(found)[-1] == pytest.approx([x, y])


def test_a_diagram_overlays_the_response():
    found = analyse("bifurcation", model=pair("ricker", 0.95), axis={"parameter": "r", "values": [2.3, 3]}).result
    np.testing.assert_allclose(found["points"].rows()[0], found["response_points"].rows()[0])
    assert found["sync_errors"][0] < 1e-12 < 1 < found["sync_errors"][1]


@pytest.mark.thorough
def test_kartals_onset():
    model = network("richards-delay", "complete", 10, coupling="repulsive")
    below, above, far = (sync(model, parameters={"r": 2.2, "c": c}) for c in (0.0019, 0.0023, 0.017))
    assert below["stable_intervals"] == [[0, pytest.approx(0.0021371983, abs=1e-10)]]
    assert (below["synchronized"], above["synchronized"], far["outcome"]) == (True, False, "undefined")
    assert mentions(
        analyse("synchronization", model={**model, "spread": 0}, parameters={"r": 2.2, "c": 0.01}), "start equal"
    )


COVID = network("covid", "complete", 3, time={"end": 4000, "step": 0.02, "transient": 1500})


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (network("logistic", "ring", 5), None),
        (network("logistic", "complete", 50), None),
        (network("henon", "complete", 4, variables=["x"], spread=1e-6), None),
        (network("lorenz", "star", 4), None),
        (network("rossler", "ring", 4, variables=["x"], time={"end": 1500, "step": 0.02}), None),
        (COVID, None),
        (COVID, "pece"),
    ],
)
def test_predicted_thresholds_against_simulation(model, method):
    predicted = sync(model, method=method)
    ((low, high),) = predicted["stable_intervals"]
    assert predicted["threshold"] == low
    inside = 2 * low if high == np.inf else (low + high) / 2
    runs = [sync(model, parameters={"c": c}, method=method) for c in (inside, 0.6 * low)]
    assert [(run["synchronized"], run["transverse_exponent"] < 0) for run in runs] == [(True, True), (False, False)]
    axes = [{"parameter": "c", "values": [inside, 0.6 * low]}]
    together, apart = analyse("chart", model=model, axes=axes, measure="sync-error", method=method).result["values"]
    assert together < 1e-3 * apart


def test_a_disconnected_graph_and_unequal_nodes_have_no_threshold():
    apart = {"kind": "network", "node": "logistic", "graph": {"type": "edges", "edges": [[0, 1], [2, 3]]}}
    unequal = network("logistic", "ring", 3, node_parameters={"r": [3.7, 3.8, 3.9]})
    for model, reason in ((apart, "disconnected"), (unequal, "nodes differ")):
        found = analyse("synchronization", model=model, parameters={"c": 0.4})
        assert (found.result["threshold"], found.result["stable_intervals"], found.result["synchronized"]) == (
            None,
            [],
            False,
        )
        assert mentions(found, reason)


@pytest.mark.thorough
@pytest.mark.parametrize("method", [None, "pece"])
def test_noise_at_the_onset_makes_no_stable_interval(method):
    node = typed("caputo", {"x": "z + (y - 1)*x", "y": "1 - 0.1*y - x^2", "z": "-x - z"}, [2, -1, 1], order=0.95)
    model = {"kind": "network", "node": node, "graph": {"type": "star", "nodes": 5}}
    intervals = analyse("synchronization", model=model, method=method).result["stable_intervals"]
    assert intervals
    assert all(high > 1.05 * low for low, high in intervals)


def test_still_converging_is_told_from_not_synchronised():
    linear = typed("map", {"x": "x"}, [1])
    slow = analyse("synchronization", model=pair(linear, 0.9995), time={"end": 400})
    assert (slow.result["synchronized"], slow.result["converging"]) == (False, True)
    assert mentions(slow, "still converging")
    assert not sync(pair("ricker", 0.95))["converging"]
    floor = network(typed("map", {"x": "0.99*x + a"}, [0], {"a": 1}), "complete", 2, node_parameters={"a": [1, 1.001]})
    levelling = sync(floor, parameters={"c": 0.001}, initial=[90, 110], time={"end": 800})
    assert (np.diff(levelling["error"]) < 0).all()
    assert not levelling["converging"]


def test_a_variable_in_large_units_does_not_hide_anothers_disagreement():
    model = typed("map", {"x": "x*exp(3*(1 - x))", "y": "y/2 + 1e9"}, [0.3, 1e9])
    assert [sync(pair(model, s))["synchronized"] for s in (0.5, 0.95)] == [True, False]
