import numpy as np
import pytest

from tests.support import analyse, mentions, span, typed


@pytest.mark.thorough
@pytest.mark.exact
def test_each_point_equals_the_single_analysis_and_the_first_index_is_the_first_axis():
    found = analyse(
        "chart", model="henon", axes=[span("a", 1, 1.4, 3), {"parameter": "b", "values": [0.1, 0.3]}]
    ).result
    assert found["values"].shape == found["outcomes"].shape == (3, 2)
    for i, j in np.ndindex(3, 2):
        parameters = {"a": found["axes"][0][i], "b": found["axes"][1][j]}
        single = analyse("lyapunov", model="henon", parameters=parameters, count=1).result["exponents"][0]
        assert found["values"][i, j] == pytest.approx(single, abs=1e-12)


def test_periods_and_regimes():
    axes = [{"parameter": "r", "values": [2.5, 3.2, 3.5, 3.9, 4.1]}]
    assert analyse("chart", model="logistic", axes=axes, measure="period").result["values"].tolist() == [
        1,
        2,
        4,
        None,
        None,
    ]
    regimes = analyse("chart", model="logistic", axes=axes, measure="regime").result["values"]
    assert regimes.tolist() == ["equilibrium", "periodic", "periodic", "chaotic", "diverged"]


@pytest.mark.parametrize("fields", [{"kind": "ode"}, {"kind": "caputo", "order": 0.7}])
def test_basins_of_two_equilibria(fields):
    model = typed(equations={"x": "x - x^3", "y": "-y"}, **fields)
    axes = [{"initial": "x", "from": -2, "to": 2, "count": 8}, {"initial": "y", "from": -3, "to": 3, "count": 5}]
    found = analyse("chart", model=model, axes=axes, measure="attractor", time={"end": 100}).result
    assert found["values"].tolist() == [[0] * 5] * 4 + [[1] * 5] * 4
    assert [each["bounds"]["x"][0] for each in found["attractors"]] == pytest.approx([-1, 1], abs=2e-3)


def test_a_chaotic_attractor_is_one_attractor():
    axes = [{"initial": name, "from": -2, "to": 2, "count": 20} for name in "xy"]
    found = analyse("chart", model="henon", axes=axes, measure="attractor").result
    assert [each["regime"] for each in found["attractors"]] == ["chaotic"]
    np.testing.assert_array_equal(found["values"].mask, found["outcomes"] == "diverged")


def test_a_continuum_of_attractors_is_reported():
    found = analyse(
        "chart", model=typed("map", {"x": "x"}), axes=[{"initial": "x", "from": 1, "to": 2}], measure="attractor"
    )
    assert mentions(found, "continuum")


def test_the_zero_one_test_and_the_entropy_of_a_map():
    axes = [{"parameter": "r", "values": [2.5, 3.5, 3.83, 3.97, 4.1]}]
    k, entropy = (
        analyse("chart", model="logistic", axes=axes, measure=measure).result["values"]
        for measure in ("zero-one", "spectral-entropy")
    )
    assert (k[:3].max() < 0.1, k[3] > 0.95, entropy[:3].max() < 0.2, entropy[3] > 0.85) == (True,) * 4
    assert np.isnan([k[4], entropy[4]]).all()
    torus = analyse("chart", model="richards-delay", axes=[{"parameter": "r", "values": [2.35]}], measure="zero-one")
    assert torus.result["values"][0] < 0.1


@pytest.mark.thorough
@pytest.mark.parametrize("time", [{"end": 3000}, {"end": 3000, "step": 0.01}])
def test_a_finely_stepped_flow_is_not_taken_for_a_regular_one(time):
    model = typed("ode", {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, parameters={"c": 1})
    request = {"model": model, "axes": [{"parameter": "c", "values": [2.5, 3.5, 5.7]}], "time": time}
    k, entropy = (
        analyse("chart", measure=each, **request).result["values"] for each in ("zero-one", "spectral-entropy")
    )
    assert (k[:2].max() < 0.2, k[2] > 0.8, entropy[:2].max() < 0.3, entropy[2] > 0.6) == (True,) * 4


def test_too_few_maxima_are_not_measured():
    found = analyse("chart", model="lorenz", axes=[span("rho", 28, 30, 2)], measure="zero-one", time={"end": 30})
    assert np.isnan(found.result["values"]).all()
    assert mentions(found, "too few to measure")
