"""Delays, orders above 1, fractional maps, and the kernels that are not singular."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import binom

from kernels.solvers.memory.exponentials import difference_weights, term_count
from tests.support import analyse, mentions, span, states, typed

PREY = {"x": "x*(1 - x) - x*y/2", "y": "x*y/2 - y/5"}


def at(model, *times):
    return states(analyse("trajectory", model=model, times=list(times), check=False))


@pytest.mark.parametrize(
    ("model", "t", "right"),
    [
        (typed("ode", {"x": "-x(t - 1)"}, [1]), 5, [0.158333333]),
        (typed("caputo", {"x": "-x(t - 1)"}, [1], order=0.8), 5, [-0.004724826]),
        (typed("caputo", {"y": "-y"}, [1], order=1.5), 1, [0.396629365318]),
        (typed("caputo", {"y": "-y"}, {"y": 0, "y'": 1}, order=1.5), 1, [0.737482247902]),
        (
            typed(
                "caputo", {"x": "1 - 4*x + x^2*y", "y": "3*x - x^2*y"}, {"x": 1.2, "y": 2.8, "x'": 1}, order=[1.3, 0.8]
            ),
            220,
            [1.0097684, 2.1581264],
        ),
        (typed("atangana-baleanu", {"y": "-y"}, [1], order=0.5), 1, [0.474835259067]),
        (typed("caputo-fabrizio", {"y": "-y"}, [1], order=0.5), 1, [0.477687540383]),
    ],
)
def test_known_values(model, t, right):
    assert at(model, t)[0] == pytest.approx(right, rel=3e-7)


@pytest.mark.parametrize("seed", range(3))
def test_delays_against_the_method_of_steps(seed):
    a, b, first, second = np.random.default_rng(seed).uniform(0.3, 1.5, 4)
    model = typed(
        "ode",
        {"x": "-a*y(t - p) + sin(x)", "y": "b*x(t - q) - y*x(t - p)^2"},
        [0.5, 1],
        {"a": a, "b": b, "p": first, "q": second},
        history={"x": "cos(3*t)"},
    )
    pieces, state = [], [0.5, 1]

    def past(t):
        return next((piece(t) for piece in reversed(pieces) if piece.t_min < t), (math.cos(3 * t), 1))

    def slopes(t, now):
        (x_p, y_p), (x_q, _) = past(t - first), past(t - second)
        return [-a * y_p + math.sin(now[0]), b * x_q - now[1] * x_p**2]

    breaks = sorted({min(i * first + j * second, 3) for i in range(11) for j in range(11)})
    for interval in zip(breaks, breaks[1:]):  # noqa: B905, RUF007
        solution = solve_ivp(slopes, interval, state, "DOP853", dense_output=True, rtol=1e-10, atol=1e-11)
        pieces.append(solution.sol)
        state = solution.y[:, -1]
    np.testing.assert_allclose(at(model, 3)[0], state, rtol=1e-6)


@pytest.mark.parametrize("lag", [0, 1e-9, 1e-3, 0.05])
def test_a_delay_may_be_far_under_a_step(lag):
    """With this history the solution is e^(−t) for ever."""
    model = typed("ode", {"x": "-exp(-tau)*x(t - tau)"}, [1], {"tau": lag}, history={"x": "exp(-t)"})
    document = analyse("trajectory", model=model, times=[10])
    assert states(document)[0, 0] == pytest.approx(math.exp(-10), rel=1e-7) and document.result["solver"]["steps"] < 400


def test_a_long_delay_keeps_all_of_its_past():
    model = typed("ode", {"x": "cos(t)", "y": "x(t - 300)"}, [0, 0])
    assert at(model, 700)[0, 1] == pytest.approx(1 - math.cos(400), abs=1e-7)


def test_an_event_comes_round_again_after_the_delay():
    model = typed("ode", {"x": "0", "y": "x(t - 1)"}, [0, 0], events=[{"at": [0.5], "set": {"x": "2"}}])
    np.testing.assert_allclose(at(model, 1.4, 1.6, 3)[:, 1], [0, 0.2, 3], atol=1e-9)


def test_a_relay_on_a_delayed_value():
    np.testing.assert_allclose(at(typed("ode", {"x": "-sign(x(t - 1))"}, [1]), 2, 4, 41.5)[:, 0], [-1, 1, -0.5], 1e-8)


def test_the_exponents_of_a_linear_delay_are_its_roots():
    """λ = −e^(−λ) has the roots −0.3181 ± 1.3372i and −2.0623 ± 7.5886i."""
    model = typed("ode", {"x": "-x(t - 1)"}, [0])
    exponents = analyse("lyapunov", model=model, count=3, time={"end": 400}).result["exponents"]
    assert list(exponents) == pytest.approx([-0.3181, -0.3181, -2.0623], abs=0.01)


def test_a_sweep_of_the_order_crosses_one():
    model = typed("caputo", {"y": "1"}, {"y": 0, "y'": 2}, {"q": 1.5}, order="q")
    orders = np.array([0.5, 1, 1.001, 1.9])
    axis = {"parameter": "q", "values": orders.tolist()}
    found = analyse("compare", model=model, axis=axis, time={"end": 3}).result["states"]["y"][:, -1]
    np.testing.assert_allclose(found, [3**q / math.gamma(q + 1) + 6 * (q > 1) for q in orders], rtol=1e-7)


@pytest.mark.parametrize("order", [0.05, 0.5, 0.999])
def test_a_fractional_maps_weights_hold_for_a_million_iterations(order):
    decay, weight = difference_weights(order, term_count(10**6)).T
    lags = np.array([1, 2, 10, 1000, 10**6])
    np.testing.assert_allclose(decay ** (lags[:, None] - 1) @ weight, binom(lags + order - 1, lags), rtol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_a_fractional_map_against_the_direct_sum(seed):
    orders = np.random.default_rng(seed).uniform(0.1, 1, 2)
    x, slopes, lags = np.full((301, 2), 0.3), np.zeros((300, 2)), np.arange(300)[:, None]
    for n in range(300):
        slopes[n] = x[n, 0] * (1 - x[n, 0] - x[n, 1] / 2), x[n, 1] * (x[n, 0] / 2 - 0.2)
        x[n + 1] = x[0] + (binom(lags + orders - 1, lags)[n::-1] * slopes[: n + 1]).sum(axis=0)
    model = typed("fractional-map", PREY, [0.3, 0.3], order=orders.tolist())
    np.testing.assert_allclose(states(analyse("trajectory", model=model, time={"end": 300})), x, rtol=1e-8)


@pytest.mark.parametrize(("kind", "integral"), [("atangana-baleanu", 0.7), ("caputo-fabrizio", 1)])
def test_a_kernel_that_is_not_singular_against_the_direct_sum(kind, integral):
    """The product rectangle rule at two steps, extrapolated."""

    def direct(steps):
        x, slopes = np.full(2, 0.3), np.zeros((steps + 1, 2))
        weights = np.diff(np.arange(steps + 1) ** integral) * (3 / steps) ** integral / math.gamma(integral + 1)
        for n in range(steps + 1):
            known = 0.3 + 0.7 / 1.2 * weights[:n][::-1] @ slopes[:n]
            for _ in range(25 if n == 0 else 6):
                slopes[n] = x[0] * (1 - x[0] - x[1] / 2), x[1] * (x[0] / 2 - 0.2)
                x = known + 0.3 / 1.2 * slopes[n]
        return x

    model = typed(kind, PREY, [0.3, 0.3], order=0.7, normalization="1.2")
    np.testing.assert_allclose(at(model, 3)[0], 2 * direct(1000) - direct(500), rtol=2e-5)


@pytest.mark.parametrize("kind", ["atangana-baleanu", "caputo-fabrizio"])
def test_the_jump_at_the_start_is_shown_and_reported(kind):
    document = analyse("trajectory", model=typed(kind, {"y": "-y"}, [1], order=0.5))
    assert states(document)[0, 0] == pytest.approx(2 / 3) and mentions(document, "from 1 to 0.666667")
    assert analyse("trajectory", model=typed(kind, {"y": "1 - y"}, [1], order=0.5)).warnings == []


@pytest.mark.parametrize("kind", ["caputo", "atangana-baleanu", "caputo-fabrizio", "fractional-map"])
def test_an_order_of_one_is_the_ordinary_model(kind):
    discrete = kind == "fractional-map"
    plain = typed("map", {v: f"{v} + {f}" for v, f in PREY.items()}) if discrete else typed("ode", PREY)
    np.testing.assert_allclose(at(typed(kind, PREY, order=1), 5, 40), at(plain, 5, 40), rtol=1e-12)


def test_lanes_differ_in_their_delay():
    model = typed("ode", {"x": "-x(t - tau)"}, [1], {"tau": 1})
    found = analyse("compare", model=model, axis=span("tau", 0, 2, 3), time={"end": 2}).result["states"]["x"][:, -1]
    np.testing.assert_allclose(found, [math.exp(-2), -0.5, -1], rtol=1e-8)
