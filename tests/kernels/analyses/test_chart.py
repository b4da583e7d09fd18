import numpy as np
import pytest

from tests.support import analyse, mentions, span, typed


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
