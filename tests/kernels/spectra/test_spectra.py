import math

import numpy as np
import pytest
from scipy.special import lambertw

from kernels.kinds import CAPUTO, KINDS, MAP, ODE
from kernels.spectra.linearisation import Linearisation

WITH_MEMORY = [kind for kind in KINDS.values() if kind.memory]


def delayed(present, lags, parts, orders):
    parts = [np.atleast_2d(part).astype(float) for part in parts]
    return Linearisation(present + sum(parts), orders, tuple(zip(lags, parts, strict=True)))


@pytest.mark.parametrize(("a", "b", "lag"), [(0, -1, 1), (-0.1, -0.4, 17), (-3e9, 1e9, 2e-9), (-1e3, -2e3, 1)])
def test_a_scalar_delay_has_lamberts_roots(a, b, lag):
    # Far along the real axis exp(−aτ) overflows, so W is found from w + log w = log z + 2πik.
    logs = np.log(complex(b * lag)) - a * lag + 2j * math.pi * np.arange(-400, 400)
    w = lambertw(np.exp(logs[400]), np.arange(-400, 400)) if abs(a * lag) < 700 else logs
    for _ in range(20 * (abs(a * lag) >= 700)):
        w = logs - np.log(w)
    right, found = a + w / lag, ODE.spectrum(delayed(a, [lag], [b], (1,)))
    assert found.unstable == (right.real > 0).sum()
    assert found.roots[:5].real == pytest.approx(np.sort(right.real)[::-1][:5], rel=1e-9)


def collocated(present, lags, parts, nodes=40):
    """The eigenvalues of the delay equation's generator, on Chebyshev points over the longest delay."""
    times, size = max(lags) * (np.cos(np.linspace(0, math.pi, nodes)) - 1) / 2, len(present)
    basis = [np.polynomial.Chebyshev.basis(k, [-max(lags), 0]) for k in range(nodes)]
    inverse = np.linalg.inv(np.array([each(times) for each in basis]).T)
    generator = np.kron(np.array([each.deriv()(times) for each in basis]).T @ inverse, np.eye(size))
    pairs = zip([0, *lags], [present, *parts], strict=True)
    generator[:size] = sum(np.kron(np.array([each(-lag) for each in basis]) @ inverse, part) for lag, part in pairs)
    return np.linalg.eigvals(generator)


@pytest.mark.parametrize("seed", range(8))
def test_several_delays_against_collocation_in_any_units(seed):
    random = np.random.default_rng(seed)
    present, *parts = random.normal(size=(3, 3, 3)) * 0.7
    present, lags = present - seed % 3 * np.eye(3), random.uniform(0.2, 4, 2)
    right = collocated(present, lags, parts)
    units, pace = 10 ** random.uniform(-9, 9, 3), 10 ** random.uniform(-9, 9)
    present, *parts = (pace * each * units / units[:, None] for each in (present, *parts))
    found = ODE.spectrum(delayed(present, lags / pace, parts, (1, 1, 1)))
    assert found.unstable == (right.real > 0).sum()
    assert found.margin / pace == pytest.approx(right.real.max(), abs=1e-8)


def test_roots_that_a_symmetry_repeats_are_all_counted():
    found = ODE.spectrum(delayed(0, [1], [0.6 * np.ones((4, 4)) - 2.5 * np.eye(4)], (1,) * 4))
    assert found.unstable == 6
    assert found.roots[0] == pytest.approx(lambertw(-2.5))


def test_an_infinite_slope_is_unstable_after_a_delay_too():
    assert CAPUTO.spectrum(delayed(-1, [1], [np.inf], (0.8,))).stability == "unstable"


def test_a_root_beside_a_repeated_one_is_not_lost():
    coupling = 0.1 * (np.ones((4, 4)) - 4 * np.eye(4))
    for lag in np.linspace(1.4, 1.55, 6):
        found = ODE.spectrum(delayed(coupling, [lag], [-np.eye(4)], (1,) * 4))
        assert found.roots[0] == pytest.approx(lambertw(-lag) / lag)


@pytest.mark.parametrize("seed", range(6))
def test_mixed_orders_up_to_two_against_a_polynomial(seed):
    random = np.random.default_rng(seed)
    (a, b), (c, d) = matrix = random.normal(size=(2, 2)) - np.eye(2)
    m, n = random.integers(11, 20), random.integers(1, 20)
    roots = np.roots(np.polysub(np.polymul([1, *[0] * (m - 1), -a], [1, *[0] * (n - 1), -d]), [b * c]))
    assert (
        CAPUTO.spectrum(Linearisation(matrix, (m / 10, n / 10))).unstable == (abs(np.angle(roots)) < np.pi / 20).sum()
    )


@pytest.mark.parametrize("kind", WITH_MEMORY, ids=repr)
def test_orders_that_all_but_agree_are_judged_as_one_order_is(kind):
    random = np.random.default_rng(1)
    for _ in range(6):
        matrix, order = 1.5 * random.normal(size=(3, 3)) - 0.7 * np.eye(3), random.uniform(0.3, 0.95)
        one, mixed = (kind.spectrum(Linearisation(matrix, (order, order + gap, order), (), 1.2)) for gap in (0, 1e-7))
        assert (mixed.roots is None, mixed.unstable) == (False, one.unstable)


@pytest.mark.parametrize("kind", WITH_MEMORY, ids=repr)
def test_order_one_is_judged_as_the_ordinary_model_is(kind):
    for matrix in np.random.default_rng(2).normal(size=(20, 2, 2)) - np.eye(2):
        ordinary = (
            MAP.spectrum(Linearisation(matrix + np.eye(2))) if kind.discrete else ODE.spectrum(Linearisation(matrix))
        )
        assert kind.spectrum(Linearisation(matrix, (1, 1))).unstable == ordinary.unstable


@pytest.mark.parametrize("kind", KINDS.values(), ids=repr)
def test_a_kinds_symbol_traces_its_boundary(kind):
    order = 0.7 if kind.memory else 1.0
    for growth, stability in ((-1e-9, "stable"), (1e-9, "unstable")):
        value = kind.symbol(growth + 1.3j, order, 1.2) + kind.next_state
        matrix = np.array([[value.real, -value.imag], [value.imag, value.real]])
        found = kind.spectrum(Linearisation(matrix, (order,) * 2 * (not kind.next_state), (), 1.2))
        assert (found.stability, found.crossing(0)) == (stability, "neimark-sacker" if kind.discrete else "hopf")
        assert kind.frequency(value, order, 1.2) == pytest.approx(1.3)
    if region := kind.region(order, 1.2):
        edge = region[0][len(region[0]) // 4]
        for factor, inside in ((0.99, True), (1.01, False)):
            matrix = factor * np.array([[edge.real, -edge.imag], [edge.imag, edge.real]])
            found = kind.spectrum(Linearisation(matrix, (order,) * 2, (), 1.2))
            assert (found.stability == "stable") == (inside == region[1])


@pytest.mark.parametrize(
    ("kind", "matrix", "expected"),
    [
        (ODE, [[0, 1], [-1, -2]], "node"),  # critically damped, so rounding splits the eigenvalue
        (ODE, [[0, 1], [-1, 0.5]], "focus"),
        (ODE, [[0, 1], [1, 0]], "saddle"),
        (ODE, [[0, 1], [-1, 0]], "center"),
        (ODE, [[0, 1], [0, -1]], "degenerate"),
        (ODE, [[-1, 1, 0], [-1, -1, 0], [0, 0, 1]], "saddle-focus"),
        (MAP, [[-2, 0], [0, 0.5]], "saddle"),
        (MAP, [[0, 1], [-0.5, 0]], "focus"),
    ],
)
def test_types(kind, matrix, expected):
    assert kind.spectrum(Linearisation(np.array(matrix, dtype=float))).type == expected


def test_a_slow_mode_beside_a_fast_one_keeps_its_sign():
    for sign, stability in ((-1, "stable"), (1, "unstable")):
        found = ODE.spectrum(Linearisation(np.array([[-1e9, 1e9], [1e-9 * sign, 1e-9 * sign]])))
        assert (found.stability, found.margin) == (stability, pytest.approx(2e-9 * sign, rel=1e-6))
