import math

import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.linalg import toeplitz

from kernels.errors import InputError
from tests.support import analyse, codes, mentions, mittag_leffler, prepare, typed


def regulator(kind="ode", **fields):
    model = typed(kind, {"x": "-x + u"}, [1], {"u": 0}, **fields)
    return {"model": model, "controls": {"u": [-5, 5]}, "cost": "(x^2 + u^2)/2", "time": {"end": 1}}


def test_the_regulator_has_riccatis_control():
    document = analyse("optimal-control", **regulator())
    result, root = document.result, math.sqrt(2)
    left = root * (1 - result["t"])
    assert result["controls"]["u"] == pytest.approx(-np.sinh(left) / (root * np.cosh(root) + np.sinh(root)), abs=1e-4)
    assert (result["cost"], result["cost_without"]) == pytest.approx((0.192909, (1 - math.exp(-2)) / 4), abs=1e-6)
    assert (result["converged"], document.warnings) == (True, [])


def test_the_regulator_with_memory():
    result = analyse("optimal-control", **regulator("caputo", order=0.8)).result
    assert (result["cost"], result["converged"]) == (pytest.approx(0.167077, abs=1e-6), True)
    assert result["states_without"]["x"][-1] == pytest.approx(mittag_leffler(0.8, -1), abs=1e-7)


def test_a_fractional_map_has_the_least_squares_control():
    weights = [math.gamma(k + 0.5) / math.gamma(0.5) / math.factorial(k) for k in range(9)]
    summed = toeplitz([0, *weights], np.zeros(10))
    free, by_controls = np.split(
        np.linalg.solve(np.eye(10) + summed, np.column_stack([np.ones(10), summed])), [1], axis=1
    )
    least = np.linalg.lstsq(np.vstack([by_controls, np.eye(10)]), np.append(-free, np.zeros(10)))[1][0] / 2
    body = regulator("fractional-map", order=0.5) | {"time": {"end": 10}}
    assert analyse("optimal-control", **body).result["cost"] == pytest.approx(least)


def test_a_bounded_control_of_an_epidemic_obeys_pontryagin():
    def control(s, i, by_s, by_i):
        return np.clip(s * by_s / 0.6, 0, 0.25)

    def rates(t, z):
        (s, i, by_s, by_i), u = z[:4], control(*z[:4])
        gap = 2 * (by_s - by_i)
        return np.array(
            [-2 * s * i - u * s, 2 * s * i - i / 2, gap * i + u * by_s, gap * s + by_i / 2 - 1, i + 0.3 * u**2]
        )

    def ends(first, last):
        return np.array([first[0] - 0.99, first[1] - 0.01, last[2], last[3] - 2, first[4]])

    t = np.linspace(0, 4, 50)
    truth = solve_bvp(rates, ends, t, np.outer([0.5, 0.1, 0.5, 2, 0], np.ones(50)), tol=1e-6, max_nodes=9999)
    model = typed("ode", {"S": "-2*S*I - u*S", "I": "2*S*I - I/2"}, [0.99, 0.01], {"u": 0})
    costs = {"cost": "I + 0.3*u^2", "final_cost": "2*I"}
    result = analyse("optimal-control", model=model, controls={"u": [0, 0.25]}, time={"end": 4}, **costs).result
    assert truth.success
    assert result["cost"] == pytest.approx(truth.y[4, -1] + 2 * truth.y[1, -1], rel=1e-6)
    assert result["controls"]["u"] == pytest.approx(control(*truth.sol(result["t"])[:4]), abs=3e-3)
    assert result["controls"]["u"].max() == 0.25


@pytest.mark.thorough
@pytest.mark.parametrize("penalty", ["1e9*max(x - 1/4, 0)^2", "min(0, 3e4*(1/4 - x))^2"])
def test_a_steep_penalty_gives_the_constrained_optimum(penalty):
    """The control is constant until x touches its limit, and then just holds it there."""
    model, push = typed("ode", {"x": "1 - t + u"}, [0], {"u": 0}), 1 - math.sqrt(0.5)
    body = {"controls": {"u": [-1, 1]}, "cost": f"u^2 + {penalty}", "time": {"end": 2}}
    result = analyse("optimal-control", model=model, **body).result
    assert (result["cost"], result["converged"]) == (pytest.approx(push**2 * (1 - 2 * push / 3), rel=1e-4), True)
    assert result["states"]["x"].max() < 0.25 + 1e-5


@pytest.mark.thorough
def test_the_search_over_a_long_chaotic_orbit_stops_and_says_so(monkeypatch):
    monkeypatch.setattr("kernels.optimal_control.refinement._GUESS_WORK", 200)
    monkeypatch.setattr("kernels.optimal_control.refinement._GRID_WORK", 1000)
    body = {"model": "lorenz", "controls": {"rho": [25, 30]}, "cost": "x^2", "time": {"end": 8}}
    document = analyse("optimal-control", **body)
    assert (document.result["converged"], len(document.result["grids"])) == (False, 1)
    assert mentions(document, "limit of work")


def test_a_bang_bang_control():
    """Invest until one unit of time is left, and then consume."""
    model = typed("ode", {"x": "u*x"}, [1], {"u": 0})
    result = analyse("optimal-control", model=model, controls={"u": [0, 1]}, cost="(u - 1)*x", time={"end": 2.3}).result
    assert result["cost"] == pytest.approx(-math.exp(1.3), rel=1e-4)
    away = np.abs(result["t"] - 1.3) > 0.03
    assert (result["controls"]["u"][away] == (result["t"][away] < 1.3)).all()


def test_a_map_has_the_cost_of_riccatis_recursion():
    weight = 3.0
    for _ in range(30):
        weight = 1 + 1.44 * weight / (1 + weight)
    model, costs = typed("map", {"x": "1.2*x + u"}, [1], {"u": 0}), {"cost": "x^2 + u^2", "final_cost": "3*x^2"}
    result = analyse("optimal-control", model=model, controls={"u": [-1, 1]}, time={"end": 30}, **costs).result
    assert (result["cost"], result["converged"]) == (pytest.approx(weight, rel=1e-6), True)
    assert result["cost_without"] == pytest.approx((1.44**30 - 1) / 0.44 + 3 * 1.44**30)


def test_a_target_that_can_be_met_needs_no_fine_grid():
    result = analyse("optimal-control", **regulator() | {"cost": "0", "final_cost": "(x - 2)^2"}).result
    assert (result["states"]["x"][-1], result["converged"], len(result["t"])) == (pytest.approx(2), True, 101)


@pytest.mark.thorough
def test_a_control_can_save_an_orbit_that_blows_up():
    body = regulator() | {"model": typed("ode", {"x": "x^2 + u"}, [1], {"u": 0}), "time": {"end": 2}}
    document = analyse("optimal-control", **body)
    assert (document.result["converged"], document.result["cost_without"]) == (True, None)
    assert mentions(document, "Without control")


@pytest.mark.thorough
def test_a_cost_that_the_grid_cannot_settle_is_reported():
    body = regulator() | {
        "model": typed("ode", {"x": "u + 3000*sin(3000*t)"}, [1], {"u": 0}),
        "controls": {"u": [0, 1e-9]},
    }
    document = analyse("optimal-control", **body | {"time": {"end": 9}})
    assert not document.result["converged"]
    assert mentions(document, "not converged")


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"cost": "u^2 + heaviside(x)"}, "/cost"),
        ({"cost": "1"}, "/cost"),
        ({"final_cost": "u"}, "/final_cost"),
        ({"controls": {"x(0)": [0, 1]}}, "/controls"),
        ({"model": typed("ode", {"x": "-x"}, [1], {"u": 0})}, "/controls/u"),
    ],
)
def test_faults(change, pointer):
    with pytest.raises(InputError) as caught:
        prepare("optimal-control", **regulator() | change)
    assert caught.value.pointer == pointer


@pytest.mark.parametrize(("rate", "cost", "best"), [("sqrt(u)", "u", 0.25), ("u", "2*u - sqrt(u)", 0.25)])
def test_an_infinite_slope_at_a_bound_is_no_optimum(rate, cost, best):
    """Either way the Hamiltonian is u − √u."""
    model = typed("ode", {"x": rate}, [0], {"u": 0})
    request = {"controls": {"u": [0, 4]}, "cost": cost, "final_cost": "-x", "time": {"end": 1}}
    found = analyse("optimal-control", model=model, **request).result
    assert (found["cost"], np.median(found["controls"]["u"])) == pytest.approx((-0.25, best), abs=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("rate", "start", "end", "best"),
    [("-x + u", 0, 5, 0), ("x + u", 1, 12, 1 + math.sqrt(2))],
)
def test_a_convex_problem_has_no_rival_optima(rate, start, end, best):
    """The first guesses end a rounding apart at a cost of 0, or in the narrow valley of an unstable orbit."""
    model = typed("ode", {"x": rate}, [start], {"u": 0})
    document = analyse("optimal-control", model=model, controls={"u": [-5, 7]}, cost="x^2 + u^2", time={"end": end})
    assert (document.result["cost"], codes(document)) == (pytest.approx(best, rel=1e-4), [])


@pytest.mark.thorough
def test_a_search_that_stalls_says_so_and_blames_no_local_optimum():
    document = analyse(
        "optimal-control", **regulator() | {"model": typed("ode", {"x": "x + u"}, [1], {"u": 0}), "time": {"end": 20}}
    )
    assert not document.result["converged"]
    assert ("search-incomplete" in codes(document), "local-optimum" in codes(document)) == (True, False)


@pytest.mark.thorough
def test_separate_valleys_are_reported():
    model = typed("ode", {"x": "u"}, [1], {"u": 0})
    body = {"controls": {"u": [-2.2, 0.1]}, "cost": "u^2/100", "final_cost": "(x^2 - 1)^2 + x/10", "time": {"end": 1}}
    document = analyse("optimal-control", model=model, **body)
    assert (document.result["states"]["x"][-1] < 0, codes(document)) == (True, ["local-optimum"])
