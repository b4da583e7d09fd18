import numpy as np
import pytest

from service.analyses import registry
from service.pictures.canvas import paint
from service.pictures.options import PictureOptions
from tests.support import analyse, codes, mentions, mittag_leffler, prepare, span, typed

RELAXATION = typed("caputo", {"y": "-y"}, [1], {"alpha": 0.5}, order="alpha")


def test_each_order_gives_its_mittag_leffler_function():
    orders = [0.9, 0.5, 1]
    document = analyse(
        "compare", model=RELAXATION, axis={"parameter": "alpha", "values": orders}, times=[0.013, 1, 2.5]
    )
    exact = [[mittag_leffler(order, -(t**order)) for t in (0.013, 1, 2.5)] for order in orders]
    np.testing.assert_allclose(document.result["states"]["y"], exact, atol=1e-7)
    assert (document.result["values"].tolist(), document.warnings) == (orders, [])
    assert all(f"α = {order}<".encode() in paint(document, PictureOptions(), "svg").content for order in orders)


@pytest.mark.exact
def test_a_line_is_its_trajectory_however_many_there_are():
    body = {"model": "henon", "time": {"end": 60, "transient": 10}, "every": 7}
    compared = analyse("compare", axis=span("a", 1, 1.4, 700), **body).result
    alone = analyse("trajectory", parameters={"a": compared["values"][650]}, **body).result
    np.testing.assert_array_equal(compared["t"], alone["t"])
    np.testing.assert_array_equal(compared["states"]["y"][650], alone["states"]["y"])


def test_an_orbit_that_stops_leaves_the_others_whole():
    """x = 1/(1/x(0) − t)."""
    model, axis = typed("ode", {"x": "x^2"}), {"initial": "x", "values": [-1, 1]}
    document = analyse("compare", model=model, axis=axis, time={"end": 2, "step": 0.01})
    t, (falling, rising) = document.result["t"], document.result["states"]["x"]
    np.testing.assert_allclose(falling, -1 / (1 + t), rtol=1e-7)
    assert document.result["outcomes"].tolist() == ["ok", "diverged"]
    assert np.isnan(rising[t > 1.1]).all()
    assert mentions(document, "x(0) = 1")
    assert [(header, len(column)) for header, column in registry()["compare"].table(document)] == [
        (header, 402) for header in ("x(0)", "t", "x")
    ]


def test_the_values_with_too_coarse_a_step_are_named():
    model = typed("ode", {"x": "w*y", "y": "-w*x"}, [1, 0], {"w": 1})
    axis = {"parameter": "w", "values": [1, 9]}
    document = analyse("compare", model=model, axis=axis, method="rk4", time={"end": 20, "step": 0.1})
    assert mentions(document, "At w = 9, a more accurate run")


@pytest.mark.parametrize(
    ("equation", "warning"),
    [
        ("1 - u + h*heaviside(t - 1.001)*heaviside(1.002 - t)", "At h = 500, a more accurate run"),
        ("1 - u + h/2000*heaviside(t - 1.01)", "At h = 500, fixed steps pass over"),
    ],
)
def test_it_doubts_what_a_trajectory_doubts(equation, warning):
    """Both the step and its half pass over the pulse."""
    body = {"model": typed("ode", {"u": equation}, [1], {"h": 500}), "method": "rk4", "time": {"end": 2, "step": 0.1}}
    documents = analyse("compare", axis={"parameter": "h", "values": [0, 500]}, **body), analyse("trajectory", **body)
    (compared,), (alone,) = ([each.text for each in one.notices if each.severity == "doubt"] for one in documents)
    assert compared.startswith(warning)
    assert compared.endswith(alone[1:])


KEPLER = typed(
    "ode",
    {"x": "u", "y": "v", "u": "-x/(x^2 + y^2)^1.5", "v": "-y/(x^2 + y^2)^1.5"},
    {"x": 1, "y": 0, "u": 0, "v": 1},
)


@pytest.mark.thorough
@pytest.mark.exact
def test_each_row_tightens_its_tolerance_as_its_trajectory_does_whatever_its_neighbours():
    """The more eccentric a comet's orbit, the more its errors build up. After whole periods it is back at its start."""
    speeds, body = [1, 0.3, 0.15], {"model": KEPLER, "method": "adaptive", "time": {"end": 60, "step": 0.1}}
    compared = analyse("compare", axis={"initial": "v", "values": speeds}, **body)
    tolerances = set()
    for row, speed in enumerate(speeds):
        alone = prepare("trajectory", initial={"v": speed}, **body).compute()
        tolerances.add(alone.chosen.get("time", {}).get("tolerance"))
        np.testing.assert_array_equal(compared.result["states"]["u"][row], alone.result["states"]["u"])
    assert (len(tolerances), None in tolerances, compared.notices) == (3, True, [])

    periods = 60 * 2 * np.pi / (2 - 0.15**2) ** 1.5
    home = {"model": KEPLER, "times": [periods], "axis": {"initial": "v", "values": speeds}}
    checked, unchecked = (analyse("compare", **home, check=each).result["states"]["u"][2, 0] for each in (True, False))
    assert abs(checked) < 1e-7 < 1e-6 < abs(unchecked)


@pytest.mark.parametrize(("rate", "expected"), [(1, []), (22, []), (27, ["step-too-large", "inaccurate"])])
def test_a_measured_error_outweighs_a_sign_of_too_large_a_step_in_both(rate, expected):
    model = typed("ode", {"x": "-k*(x - cos(t)) - sin(t)"}, [1], {"k": rate})
    body = {"model": model, "method": "rk4", "time": {"end": 20, "step": 0.1}}
    compared = analyse("compare", axis={"parameter": "k", "values": [0.5, rate]}, **body)
    assert codes(compared) == codes(analyse("trajectory", **body)) == expected
    assert ("step-too-large" in codes(analyse("trajectory", **body, check=False))) == (rate > 1)
