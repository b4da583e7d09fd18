"""Orders above 1, the kernels that are not singular, and the table that adaptive steps take their memory from."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from kernels.numerics.radau import radau_nodes
from kernels.solvers.adaptive.memory import tabulate
from tests.support import analyse, codes, mentions, states, typed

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


def test_a_sweep_of_the_order_crosses_one():
    model = typed("caputo", {"y": "1"}, {"y": 0, "y'": 2}, {"q": 1.5}, order="q")
    orders = np.array([0.5, 1, 1.001, 1.9])
    axis = {"parameter": "q", "values": orders.tolist()}
    found = analyse("compare", model=model, axis=axis, time={"end": 3}).result["states"]["y"][:, -1]
    np.testing.assert_allclose(found, [3**q / math.gamma(q + 1) + 6 * (q > 1) for q in orders], rtol=1e-7)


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
    assert codes(document) == ["initial-jump"]
    assert analyse("trajectory", model=typed(kind, {"y": "1 - y"}, [1], order=0.5)).warnings == []


@pytest.mark.parametrize("kind", ["caputo", "atangana-baleanu", "caputo-fabrizio", "fractional-map"])
def test_an_order_of_one_is_the_ordinary_model(kind):
    discrete = kind == "fractional-map"
    plain = typed("map", {v: f"{v} + {f}" for v, f in PREY.items()}) if discrete else typed("ode", PREY)
    np.testing.assert_allclose(at(typed(kind, PREY, order=1), 5, 40), at(plain, 5, 40), rtol=1e-12)


@pytest.mark.parametrize("product", [1e-9, 9e-4, 2e-3, 2.9, 3.1, 500])
def test_a_terms_factors_against_quadrature(product):
    table, nodes = np.zeros(10), radau_nodes(5)
    tabulate(table, np.array([product]))

    def integrand(theta, node):
        others = nodes[nodes != node]
        return math.exp(-product * (1 - theta)) * np.prod((theta - others) / (node - others))

    integrals = [quad(integrand, 0, 1, (node,), epsabs=1e-14, epsrel=1e-12)[0] for node in nodes]
    np.testing.assert_allclose(table, [*np.exp(-product * nodes), *integrals], rtol=1e-10, atol=1e-13)
