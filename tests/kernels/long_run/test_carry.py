import numpy as np
import pytest

from tests.support import analyse, codes

SIS = "S' = I - S I; I' = S I - I; S(0) = N - .1; I(0) = .1; N = 2"


def carried(model, values, variable, **request):
    model = {"kind": "text", "text": model} if isinstance(model, str) else model
    axis = {"parameter": "N", "values": values}
    return analyse("bifurcation", model=model, axis=axis, variable=variable, carry=True, **request)


def last(document):
    return np.array([[row[-1] for row in document.result[key].rows()] for key in ("points", "return_points")])


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("text", "variable", "values", "expected"),
    [
        (SIS, "I", [2, 3, 4], [1, 2, 3]),
        (SIS, "I", [0.5, 2, 100], [0, 1, 99]),
        (SIS.replace("N - .1", "1e9 N - .1").replace("S I", "S I/1e9"), "I", [2, 3], [1e9, 2e9]),
        ("S(n+1) = S + (I - S I)/9; I(n+1) = I + (S I - I)/9; S(0) = N - .1; I(0) = .1; N = 2", "I", [2, 3], [1, 2]),
        # The weights follow the volume N, and the amount A + Nc is 3.
        ("A' = N c - 2A; c' = 2A/N - c; A(0) = 3; c(0) = 0; N = 2", "c", [1, 2, 4], [2, 1, 0.5]),
        # Two totals share C, and the fall from 100 takes more from A + C than the complex may lose by itself.
        ("A' = C - A B; B' = C - A B; C' = A B - C; A(0) = N; B(0) = 2; C(0) = 0; N = 1", "A", [2, 100], [1, 98.0202]),
    ],
)
def test_totals_follow_the_axis(text, variable, values, expected):
    found = carried(text, values, variable)
    assert last(found) == pytest.approx(np.array([expected] * 2), rel=1e-5, abs=1e-6)
    assert codes(found) == []


@pytest.mark.thorough
def test_a_networks_total_follows_the_axis():
    model = {"kind": "network", "node": {"kind": "text", "text": SIS}, "graph": {"type": "ring", "nodes": 3}}
    assert last(carried(model | {"spread": 0}, [2, 3], "I_1")) == pytest.approx(np.array([[1, 2]] * 2), rel=1e-5)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "text",
    [
        "x' = y*(y - x); y' = x*(x - y); x(0) = N; y(0) = 1; N = 2",
        "x' = x - x y; y' = x y - y; x(0) = N; y(0) = 1; N = 2",
        "x' = x(t - 1) - x; x(0) = N; N = 2",
    ],
)
def test_a_total_that_is_no_sum_is_doubted(text):
    assert "start-not-carried" in codes(carried(text, [2, 3, 4], "x"))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x' = -x; x(0) = N; N = 2", [1, 2]),
        ("D^.7 x = 1 - x; x(0) = N; N = 2", [1, 2]),
        ("x'' = (1 - x^2) x' - x; x(0) = N; N = 2", [1, 2, 3]),
        ("x(n+1) = N x(1 - x); x(0) = N/10; N = 3", [2.9, 3.5, 3.7, 3.99]),
    ],
)
def test_an_attractor_forgets_its_start_and_is_not_doubted(text, values):
    assert "start-not-carried" not in codes(carried(text, values, "x"))


@pytest.mark.thorough
def test_a_start_that_follows_leaves_hysteresis_as_it_is():
    found = carried("x' = N + x - x^3; x(0) = N; N = 2", [-1, 0, 1], "x")
    assert last(found)[:, 1] == pytest.approx([-1, 1])
    assert "start-not-carried" not in codes(found)


def test_a_maps_past_is_carried_with_it():
    """x alternates between 0 and 1, so y is ±1 unless the past has been reset to the present."""
    model = {"kind": "map", "equations": {"x": "1 - x + 0*N*x(n - 1)", "y": "x - x(n - 1)"}, "parameters": {"N": 1}}
    found = carried(model | {"initial": [0, 0]}, [1, 2], "y", time={"end": 4, "transient": 0})
    assert np.abs(found.result["points"].rows()[1]) == pytest.approx(1, abs=1e-4)
