"""The default solver on smooth models."""

import math

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.literature import PROMISED, error_of, published
from kernels.errors import InputError
from tests.support import analyse, mentions, prepare, states, typed

ROBERTSON = typed("ode", {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}, [1, 0, 0])
VAN_DER_POL = typed("ode", {"x": "v", "v": "1000*(1 - x^2)*v - x"}, [2, 0])
LORENZ = typed("ode", {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}, [1, 1, 1])


def relaxation(order, rate):
    return typed("caputo", {"y": "-k*y"}, [1], {"k": rate, "q": order}, order="q")


def relaxed(order, rate, t):
    """The Mittag-Leffler function of −rate·t^order, from its Laplace transform."""
    return float(mpmath.invertlaplace(lambda s: s ** (order - 1) / (s**order + rate), t, method="talbot"))


@pytest.mark.parametrize(
    ("body", "end", "right", "digits"),
    [
        ({"model": ROBERTSON}, 40, [0.71582707], 1e-8),
        ({"model": ROBERTSON}, 1e5, [0.017865921], 1e-7),
        ({"model": ROBERTSON}, 1e11, [2.083340e-8], 1e-6),
        ({"model": VAN_DER_POL}, 3000, [-1.51060694], 1e-7),
        ({"model": relaxation(0.6, 1000)}, 1, [4.50995812e-4], 1e-7),
        ({"model": relaxation(0.5, 10)}, 0.08, [0.18882128], 1e-7),
        ({"model": "cancer"}, 200, [0.048645868, 0.888624573, 0.001589592], 1e-6),
        ({"model": "covid", "parameters": {"alpha": 0.97}}, 300, [3188.752542, 465.090497, 45.724087], 1e-7),
    ],
)
def test_right_with_no_settings(body, end, right, digits):
    document = analyse("trajectory", **body, time={"end": end})
    assert list(document.result["final_state"].values())[: len(right)] == pytest.approx(right, rel=digits)
    assert document.request["method"] == "adaptive" and document.warnings == []
    assert document.result["error_estimate"] < PROMISED


def test_the_stiff_scheme_takes_over_only_where_it_pays():
    stiff, plain = (analyse("trajectory", model=each, times=[end]) for each, end in ((VAN_DER_POL, 3000), (LORENZ, 9)))
    assert stiff.result["solver"]["stiff"] and stiff.result["solver"]["steps"] < 2000
    assert not plain.result["solver"]["stiff"]


@pytest.mark.parametrize("name", ["Arenstorf", "Rayleigh-Plesset", "Diode", "Uranium", "Kaps", "narrow bolus"])
@pytest.mark.thorough
def test_published_models_agree_with_scipy(name):
    assert error_of(next(model for model in published() if name in model.name))[0] < PROMISED


@pytest.mark.thorough
def test_relaxation_over_orders_and_rates_at_every_time():
    random = np.random.default_rng(3)
    for order, rate in zip([0.03, 0.999, *random.uniform(0.1, 1, 8)], 10 ** random.uniform(-2, 5, 10), strict=True):
        document = analyse("trajectory", model=relaxation(order, rate), time={"end": 20})
        at = [1, 2, 77, 1234, 2000]
        right = [relaxed(order, rate, t) for t in document.result["t"][at]]
        np.testing.assert_allclose(states(document)[at, 0], right, rtol=1e-6, atol=1e-9)


def test_a_very_early_time_is_right_too():
    document = analyse("trajectory", model=relaxation(0.2, 3), times=[1e-12, 1e-6, 1e4])
    np.testing.assert_allclose(states(document)[:, 0], [relaxed(0.2, 3, t) for t in (1e-12, 1e-6, 1e4)], rtol=1e-6)


def test_mixed_orders_against_a_made_solution():
    """x = t² and y = t^1.5, with terms that vanish on that solution and couple the two."""
    equations = {"x": "2/gamma(2.7)*t^1.7 + y^2 - t^3", "y": "1.5*sqrt(t) - 50*(x*y - t^3.5)"}
    document = analyse("trajectory", model=typed("caputo", equations, [0, 0], order=[0.3, 1]), time={"end": 2})
    np.testing.assert_allclose(states(document), document.result["t"][:, None] ** [2, 1.5], atol=1e-7)


@pytest.mark.parametrize(
    ("model", "right"),
    [(typed("ode", {"y": "y*cos(t)"}, [1]), math.exp(math.sin(20))), (relaxation(0.7, 1), relaxed(0.7, 1, 20))],
)
def test_the_error_falls_with_the_tolerance(model, right):
    for tolerance in (1e-4, 1e-6, 1e-8, 1e-10, 1e-12):
        document = analyse("trajectory", model=model, times=[20], time={"tolerance": tolerance}, check=False)
        assert states(document)[0, 0] == pytest.approx(right, rel=100 * tolerance)


@pytest.mark.exact
@pytest.mark.parametrize("unit", [2.0**-100, 2.0**70])
def test_units_change_no_step(unit):
    def run(scale):
        model = typed("ode", {"x": "v/s", "v": "30*(1 - x^2)*v - s*x"}, [2, 0], {"s": scale})
        return analyse("trajectory", model=model, times=[100], check=False)

    np.testing.assert_array_equal(states(run(unit)) / [1, unit], states(run(1)))


def test_a_population_recovers_from_almost_nothing():
    document = analyse("trajectory", model=typed("ode", {"n": "(t - 12)*n"}, [1]), times=[12, 24])
    np.testing.assert_allclose(states(document)[:, 0], [math.exp(-72), 1], rtol=1e-7)


def test_a_variable_that_is_only_rounding_does_not_hold_the_steps_back():
    model = typed("ode", {"x": "v", "v": "1 - 3*x - v", "w": "sin(x)^2 + cos(x)^2 - 1"}, [0, 0, 0])
    document = analyse("trajectory", model=model, times=[1e6], variables=["x"])
    assert states(document)[0, 0] == pytest.approx(1 / 3) and document.result["solver"]["steps"] < 2000
    assert document.warnings == []


def test_a_long_chain_that_starts_empty():
    equations = {"x0": "-x0"} | {f"x{k}": f"x{k - 1} - x{k}" for k in range(1, 25)}
    document = analyse("trajectory", model=typed("ode", equations, [1] + [0] * 24), times=[20])
    np.testing.assert_allclose(
        states(document)[0], [20**k * math.exp(-20) / math.factorial(k) for k in range(25)], 1e-7
    )


def test_a_network_against_scipy():
    node = typed("ode", {"x": "y", "y": "2*(1 - x^2)*y - x"})
    model = {"kind": "network", "node": node, "graph": {"type": "ring", "nodes": 5}, "parameters": {"c": 0.3}}
    start = np.linspace(-1, 2, 10)

    def slopes(_, state):
        x, y = state = state.reshape(2, 5)
        return ([y, 2 * (1 - x**2) * y - x] + 0.3 * (np.roll(state, 1, 1) + np.roll(state, -1, 1) - 2 * state)).ravel()

    right = solve_ivp(slopes, (0, 10), start, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(
        states(analyse("trajectory", model=model, initial=list(start), times=[10]))[0], right, 1e-7
    )


def test_a_start_at_a_singular_point():
    document = analyse("trajectory", model=typed("ode", {"x": "v", "v": "-2*v/t - x"}, [1, 0]), times=[3])
    assert states(document)[0, 0] == pytest.approx(math.sin(3) / 3, rel=1e-7)


def test_exponents_add_up_to_the_divergence():
    exponents = analyse("lyapunov", model=LORENZ, count=3, time={"end": 300}).result["exponents"]
    assert sum(exponents) == pytest.approx(-41 / 3, abs=1e-4) and exponents[0] == pytest.approx(0.906, abs=0.08)


@pytest.mark.parametrize(
    ("body", "method"),
    [
        ({"time": {"step": 0.1}}, "rk4"),
        ({"model": "cancer", "time": {"step": 0.1}}, "pece"),
        ({"model": LORENZ | {"time": {"step": 0.005}}}, "adaptive"),
        ({"time": {"step": 0.1, "tolerance": 1e-6}}, "adaptive"),
        ({"time": {"step": 0.1}, "times": [1]}, "adaptive"),
        ({"model": typed("ode", {"x": "-2x"}), "time": {"step": 0.1}}, "adaptive"),
        ({"model": relaxation(1.5, 1), "time": {"step": 0.1}}, "adaptive"),
    ],
)
def test_a_step_selects_a_fixed_method_only_in_a_request_that_the_first_release_took(body, method):
    request = prepare("trajectory", **{"model": LORENZ} | body).request
    assert request["method"] == method and prepare("trajectory", **request).request == request


@pytest.mark.parametrize("time", [{}, {"end": 0.3}, {"end": 7, "transient": 2}])
def test_the_grid_is_that_of_a_fixed_step(time):
    new, old = (analyse("trajectory", model="cancer", time=time, every=3, method=each) for each in (None, "pece"))
    np.testing.assert_array_equal(new.result["t"], old.result["t"])


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ({"time": {"tolerance": 1e-6}, "method": "rk4"}, "/time/tolerance"),
        ({"time": {"tolerance": 1e-20}}, "/time/tolerance"),
        ({"model": "logistic", "time": {"tolerance": 1e-6}}, "/time/tolerance"),
        ({"times": [2, 1]}, "/times"),
        ({"times": [2], "time": {"end": 1}}, "/times"),
        ({"model": "logistic", "times": [0.5]}, "/times"),
        ({"model": relaxation(1.5, 1), "method": "pece"}, "/method"),
        ({"model": typed("ode", {"x": "-x(t - 1)"}), "method": "rk4"}, "/method"),
    ],
)
def test_settings_that_cannot_work_are_refused(body, pointer):
    with pytest.raises(InputError) as refusal:
        prepare("trajectory", **{"model": LORENZ} | body)
    assert refusal.value.pointer == pointer


@pytest.mark.parametrize(
    ("model", "method", "time"),
    [
        (ROBERTSON, "implicit", {"step": 100, "end": 1e5}),
        (relaxation(0.5, 10), "implicit", {"step": 0.08, "end": 8}),
        (typed("ode", {"u": "-u + 500*heaviside(t - 1.001)*heaviside(1.003 - t)"}, [0]), "rk4", {"end": 2}),
        (typed("ode", {"x": "v", "v": "-0.3*x - 0.5*sign(v)"}, [1, 2]), "rk4", {}),
    ],
)
def test_a_fixed_step_that_is_wrong_says_so(model, method, time):
    document = analyse("trajectory", model=model, method=method, time=time)
    assert mentions(document, "adaptive") and document.result["error_estimate"] > 0.005


def test_the_default_tolerance_tightens_where_errors_build_up():
    pull = "/(x^2 + y^2)^1.5"
    start = [0.01, 0, 0, math.sqrt(199)]
    comet = {"model": typed("ode", {"x": "u", "y": "v", "u": f"-x{pull}", "v": f"-y{pull}"}, start)}
    comet["times"] = (2 * math.pi * np.arange(11)).tolist()
    free, held = analyse("trajectory", **comet), analyse("trajectory", **comet, time={"tolerance": 1e-10})
    assert np.abs(states(free) - start).max() < 1e-6 * start[3] < np.abs(states(held) - start).max()
    assert free.result["error_estimate"] < 1e-6 < held.result["error_estimate"]
