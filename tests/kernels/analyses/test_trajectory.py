import math

import numpy as np
import pytest

from kernels.errors import InputError
from tests.support import analyse, mentions, mittag_leffler, states, typed

DECAY = typed("ode", {"x": "-x"}, [1])


@pytest.mark.parametrize(("end", "step", "points"), [(0.07, 0.01, 8), (0.3, 0.1, 4), (1, 0.3, 5)])
def test_the_grid_ends_at_the_end(end, step, points):
    found = analyse("trajectory", model=DECAY, time={"end": end, "step": step})
    assert (len(found.result["t"]), found.result["t"][-1]) == (points, end)
    assert mentions(found, "does not divide") == (step == 0.3)


def test_transient_and_every_select_from_the_same_run():
    whole = analyse("trajectory", model="cancer", time={"end": 10})
    part = analyse("trajectory", model="cancer", time={"end": 10, "transient": 3.01}, every=7, variables=["x3"])
    np.testing.assert_array_equal(part.result["t"], whole.result["t"][301::7])
    np.testing.assert_array_equal(states(part), states(whole)[301::7, 2:])
    assert part.result["final_state"] == {"x3": states(whole)[-1, 2]}


@pytest.mark.exact
def test_a_map_is_iterated_exactly_and_counts_time():
    x = [0.2]
    for n in range(100):
        x.append(3.9 * x[-1] * (1 - x[-1]) + 1e-6 * n)
    model = typed("map", {"x": "3.9*x*(1 - x) + 1e-6*t"}, [0.2])
    assert states(analyse("trajectory", model=model, time={"end": 100}))[:, 0].tolist() == x


def test_discretized_is_kartals_map():
    x = y = 5.0
    for _ in range(30):
        x, y = x + 0.5**0.99 / math.gamma(1.99) * 2.1 * y**1.1 * (1 - (y / 8) ** 0.7), x
    assert states(analyse("trajectory", model="richards-delay", time={"end": 30}))[-1] == pytest.approx(
        [x, y], rel=1e-13
    )
    assert analyse("trajectory", model="richards-delay", initial={"x": 6}).request["initial"] == {"x": 6, "x_lag1": 6}


@pytest.mark.exact
def test_an_orbit_that_stops_keeps_its_good_part():
    found = analyse("trajectory", model=typed("map", {"x": "x - 1 + 0*x^0.3"}, [2.5])).result
    assert (found["outcome"], found["stopped_at"], found["final_state"]) == ("undefined", 4, None)
    assert found["states"]["x"].tolist() == [2.5, 1.5, 0.5, -0.5]


def test_the_error_estimate_is_close_to_the_error():
    found = analyse("trajectory", model=typed("caputo", {"y": "-y"}, [1], order=0.8), time={"end": 2, "step": 0.05})
    error = np.abs(states(found)[:, 0] - [mittag_leffler(0.8, -(t**0.8)) for t in found.result["t"]]).max()
    assert found.result["error_estimate"] == pytest.approx(error, rel=0.5)
    assert (found.result["reliable_until"], found.warnings) == (2, [])


@pytest.mark.parametrize("method", ["pece", "implicit", "rk4"])
@pytest.mark.parametrize("step", [0.003, 0.03, 0.1, 0.2, 0.27, 0.3, 0.5, 1])
def test_a_wrong_number_never_goes_without_a_warning(method, step):
    problems = [
        (typed("ode", {"x": "10*x*(1 - x)"}, [0.1]), lambda t: 1 / (1 + 9 * np.exp(-10 * t))),
        (typed("ode", {"x": "3*y", "y": "-3*x"}, [1, 0]), lambda t: np.cos(3 * t)),
    ]
    for model, exact in problems:
        found = analyse("trajectory", model=model, time={"end": 270, "step": step}, method=method)
        error = np.abs(states(found)[:, 0] - exact(found.result["t"])).max()
        assert error < 0.03 or mentions(found, "smaller")
        assert error > 0.003 or not mentions(found, "smaller")


@pytest.mark.parametrize("r", [1.7, 2, 2.5])
def test_the_parasitoid_dies_out_only_by_rounding(r):
    equations = {"x": "x*exp(r*(1 - x/10) - r*y)", "y": "x*(1 - exp(-40*y))"}
    printed = analyse("trajectory", model=typed("map", equations, [0.9, 0.9], {"r": r}), time={"end": 50})
    assert mentions(printed, "y collapsed to exactly 0")
    kept = analyse("trajectory", model="nicholson-bailey", parameters={"r": r}, time={"end": 1000})
    assert 0 < states(kept)[:, 1].min() < 1e-17
    assert states(kept)[500:, 1].max() > 1


@pytest.mark.parametrize("end", [0.07, 0.3, 50])
def test_times_are_the_decimals_that_the_step_implies(end):
    t = analyse("trajectory", model=typed("ode", {"x": "-x"}), time={"end": end, "step": 0.01}).result["t"]
    assert t.tolist() == [float(f"{step}e-2") for step in range(round(100 * end) + 1)]


@pytest.mark.parametrize("model", ["lorenz", "cancer", "mackey-glass"])
def test_an_end_at_which_steps_would_underflow_is_refused(model):
    with pytest.raises(InputError, match="too near 0"):
        analyse("trajectory", model=model, time={"end": 1e-320})


@pytest.mark.parametrize("variables", [["x", "f"], ["f", "x"]])
def test_a_term_that_is_undefined_at_the_start_does_not_make_the_run_inaccurate(variables):
    model = {"kind": "text", "text": "x' = cos(t); f = x/t; x(0) = 0"}
    found = analyse("trajectory", model=model, variables=variables, time={"end": 2})
    assert found.result["states"]["f"][-1] == pytest.approx(math.sin(2) / 2, rel=1e-6)
    assert not mentions(found, "more accurate run")
