import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kernels.errors import InputError
from tests.support import analyse, mentions, span, typed

LINEAR = typed("ode", {"x": "-x + cos(w*t)"}, [0], {"w": 2})
CYCLE = typed("ode", {"x": "v", "v": "-x + m*(1 - x^2)*v"}, [1, 0], {"m": 1}, definitions={"E": "x^2 + v^2"})


@pytest.mark.parametrize("method", [None, "rk4"])
def test_a_poincare_section_against_scipy(method):
    def surface(_, y):
        return y[0] - 0.5 * y[1]

    surface.direction = 1
    exact = solve_ivp(
        lambda _, y: [y[1], -y[0] + (1 - y[0] ** 2) * y[1]],
        (0, 40),
        [1, 0],
        "DOP853",
        events=surface,
        rtol=1e-12,
        atol=1e-12,
    )
    request = {"where": "x - v/2", "variables": ["v", "E"], "time": {"end": 40, "transient": 0}, "method": method}
    found = analyse("section", model=CYCLE, **request).result
    assert found["t"] == pytest.approx(exact.t_events[0], abs=1e-5)
    assert found["points"]["v"] == pytest.approx(exact.y_events[0][:, 1], abs=1e-5)
    assert found["points"]["E"] == pytest.approx((exact.y_events[0] ** 2).sum(axis=1), abs=1e-4)


@pytest.mark.parametrize("period", [None, math.pi, "2*pi/w"])
def test_a_stroboscopic_section_against_its_closed_form(period):
    found = analyse("section", model=LINEAR, period=period, time={"end": 20, "transient": 0}).result
    assert found["t"] == pytest.approx(math.pi * np.arange(7))
    assert found["points"]["x"] == pytest.approx((1 - np.exp(-found["t"])) / 5, abs=1e-6)


def test_a_surface_in_an_angle_is_met_in_every_turn():
    model = typed("ode", {"x": "1 - 0.6*sin(x)"}, [0])
    found = analyse("section", model=model, where="x - 1", time={"end": 80, "transient": 0}).result
    assert np.diff(found["t"]) == pytest.approx([math.tau / 0.8] * 10, abs=1e-5)
    assert found["points"]["x"] == pytest.approx([1] * 11, abs=1e-6)


def test_a_map_is_sampled_and_an_orbit_that_stops_keeps_its_points():
    found = analyse("section", model=typed("map", {"x": "1e10*x"}, [1]), period=3, time={"end": 30, "transient": 0})
    assert (found.result["t"].tolist(), found.result["outcome"]) == ([0, 3, 6, 9], "diverged")
    assert found.result["points"]["x"] == pytest.approx([1, 1e30, 1e60, 1e90])


def test_a_surface_that_is_missed_says_so():
    assert mentions(analyse("section", model=CYCLE, where="x - 9", time={"end": 30}), "does not rise through 0")


@pytest.mark.parametrize(
    ("model", "fields", "text"),
    [
        (CYCLE, {"where": "x", "period": 1}, "not both"),
        (CYCLE, {"where": "m - 1"}, "never changes"),
        (CYCLE, {"period": "-m"}, "must be positive"),
        (CYCLE, {"period": "t"}, "constant"),
        ("logistic", {"where": "x"}, "jumps over"),
        ("logistic", {"period": 1.5}, "whole number"),
        ("covid", {}, "Give 'where'"),
    ],
)
def test_refusals(model, fields, text):
    with pytest.raises(InputError, match=text):
        analyse("section", model=model, **fields)


def test_a_diagram_whose_period_follows_its_axis():
    request = {"model": LINEAR, "axis": span("w", 1, 3, 3), "time": {"end": 60}, "keep": 3}
    found = analyse("bifurcation", section={"period": "2*pi/w"}, **request).result
    assert found["points"].values == pytest.approx(np.repeat([1 / 2, 1 / 5, 1 / 10], 3), abs=1e-6)
    with pytest.raises(InputError, match="follows 'w'"):
        analyse("bifurcation", section={}, **request)


def test_minima_alternate_with_maxima_and_a_term_can_be_shown():
    request = {"axis": span("w", 1, 3, 2), "time": {"end": 60}, "keep": 4}
    for points, w in zip(
        analyse("bifurcation", model=LINEAR, extrema="both", **request).result["points"].rows(), (1, 3), strict=True
    ):
        assert points * np.sign(points[0]) * math.hypot(1, w) == pytest.approx([1, -1, 1, -1], abs=1e-5)
    model = LINEAR | {"definitions": {"y": "3*x + 1"}}
    found = analyse("bifurcation", model=model, variable="y", **request).result
    assert found["points"].rows()[0] == pytest.approx([3 / math.sqrt(2) + 1] * 4, abs=1e-5)
    assert analyse("regime", model=model, variable="y").result["points"][-1] == pytest.approx(
        3 / math.sqrt(5) + 1, abs=1e-5
    )


def test_carrying_shows_hysteresis_whichever_way_the_axis_is_given():
    model, values = typed("ode", {"x": "a + x - x^3"}, [0.1], {"a": 0}), [0.5, 0.3, 0, -0.3, -0.5]
    found = analyse("bifurcation", model=model, axis={"parameter": "a", "values": values}, carry=True).result
    roots = [np.sort([z.real for z in np.roots([-1, 0, 1, a]) if not z.imag]) for a in values]
    assert found["points"].values == pytest.approx([each[0] for each in roots], abs=1e-5)
    assert found["return_points"].values == pytest.approx([each[-1] for each in roots], abs=1e-5)


def test_a_carried_state_leaves_a_fixed_point_that_has_become_unstable():
    found = analyse("bifurcation", model="logistic", axis={"parameter": "r", "values": [0.2, 2]}, carry=True, keep=1)
    assert found.result["points"].values == pytest.approx([0, 0.5])


def test_carrying_keeps_the_phase_of_the_forcing():
    """A hardening spring stays on its resonant branch on the way up, which a jump in phase would knock it off."""
    model = typed("ode", {"x": "v", "v": "-0.1*v - x - 0.3*x^3 + 0.5*cos(w*t)"}, [0, 0], {"w": 1})
    found = analyse("bifurcation", model=model, axis=span("w", 1.2, 1.6, 9), carry=True, keep=1, time={"end": 150})
    assert found.result["points"].values[-1] > 2.5
    found = analyse("bifurcation", model=model, axis={"parameter": "w", "values": [1.6]}, keep=1, time={"end": 150})
    assert found.result["points"].values[-1] < 0.5


def test_carrying_says_that_memory_is_not_carried():
    found = analyse("bifurcation", model="richards", axis=span("r", 1, 2, 2), carry=True, time={"end": 20})
    assert mentions(found, "memory starts afresh")


def test_no_turn_is_missed_where_the_solver_takes_many_in_a_step():
    model = typed("ode", {"phi": "2"}, [0], angles=["phi"])
    found = analyse("section", model=model, where="phi - 1", time={"end": 1000, "transient": 0}).result
    assert found["t"] == pytest.approx(0.5 + math.pi * np.arange(319))
