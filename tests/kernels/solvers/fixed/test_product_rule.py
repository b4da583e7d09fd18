import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.support import analyse, mentions, mittag_leffler, states, typed

AFTER_2000_STEPS = {
    "plague-m0": (0.001, 283.5650141, 1324.798523, 171.2809327),
    "plague-m1": (0.001, 1286.852726, 2821.143102, 397.9026117),
    "plague-m2": (0.001, 702.4132461, 279.5059442, -18.30319493),
    "plague-m3": (0.001, 1846.505893, 3532.109627, 406.6036829),
    "plague-m4": (0.001, 943.8266543, 1006.386676, 247.06961),
    "plague-m5": (0.001, 818.9609172, 2664.250193, 360.7591251),
    "cancer": (0.01, 0.03886318596, 0.9046694643, 0.006369894152),
    "covid": (0.01, 3221.260036, 404.9810884, 47.92756069),
}


def textbook(f, start, orders, h, steps, corrections):
    """Diethelm, Ford and Freed's scheme with every weight written out, in extended precision."""
    a, k = np.array(orders, dtype=np.longdouble), np.arange(steps + 2, dtype=np.longdouble)[:, None]
    scale = h**a / [math.gamma(order + 2) for order in orders]
    predictor = (a + 1) * ((k + 1) ** a - k**a)
    corrector = (k + 2) ** (a + 1) - 2 * (k + 1) ** (a + 1) + k ** (a + 1)
    x, slopes = [np.array(start, dtype=np.longdouble)], np.zeros((steps + 1, len(start)), dtype=np.longdouble)
    for n in range(steps):
        slopes[n] = f(n * h, x[n])
        new = x[0] + scale * (predictor[n::-1] * slopes[: n + 1]).sum(axis=0)
        known = (n ** (a + 1) - (n - a) * (n + 1) ** a) * slopes[0] + (corrector[:n][::-1] * slopes[1 : n + 1]).sum(
            axis=0
        )
        for _ in range(corrections):
            last, new = new, x[0] + scale * (known + f((n + 1) * h, new))
            if np.abs(new - last).max() < 1e-17:
                break
        x.append(new)
    return np.array(x, dtype=float)


def decay(order, rate=1, start=1, **request):
    return analyse("trajectory", model=typed("caputo", {"y": f"-{rate}*y"}, [start], order=order), **request)


@pytest.mark.parametrize("model", AFTER_2000_STEPS)
def test_the_catalogue_after_2000_steps(model):
    step, *expected = AFTER_2000_STEPS[model]
    found = analyse("trajectory", model=model, time={"end": 2000 * step, "step": step})
    np.testing.assert_allclose(states(found)[-1], expected, rtol=0, atol=1e-8 * max(expected))
    assert not found.warnings


@pytest.mark.thorough
@given(
    st.lists(st.floats(0.05, 1) | st.sampled_from([0.05, 0.5, 1 - 1e-9, 1]), min_size=1, max_size=5),
    st.integers(1, 300),
    st.integers(0, 1000),
    st.sampled_from(["pece", "implicit"]),
)
@example([0.7] * 4, 1500, 0, "pece")
@example([0.05, 0.5, 0.9, 1], 5000, 0, "pece")
def test_generated_systems_against_the_plain_scheme(orders, steps, seed, method):
    size, random = len(orders), np.random.default_rng(seed)
    matrix, start = random.uniform(-0.4, 0.4, (size, size)) / size, random.uniform(-1, 1, size)
    equations = {
        f"x{i}": " + ".join(f"{matrix[i, j]}*sin(x{j})" for j in range(size)) + f" - 0.2*x{i} + 0.3*cos(t)"
        for i in range(size)
    }
    model = typed("caputo", equations, start.tolist(), order=dict(zip(equations, orders, strict=True)))
    found = analyse("trajectory", model=model, time={"end": steps / 64, "step": 1 / 64}, method=method, check=False)
    expected = textbook(
        lambda t, x: matrix @ np.sin(x) - 0.2 * x + 0.3 * np.cos(t),
        start,
        orders,
        1 / 64,
        steps,
        1 if method == "pece" else 50,
    )
    np.testing.assert_allclose(states(found), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("steps", "excess"), [(10, 1.299e-3), (320, 4.865e-6)])
def test_the_classic_error_of_pece(steps, excess):
    assert states(decay(0.5, time={"end": 1, "step": 1 / steps}))[-1, 0] - 0.4275835762 == pytest.approx(
        excess, rel=5e-4
    )


def test_one_order_for_each_variable():
    model = typed("caputo", {"x": "-x", "y": "-y"}, [1, 1], {"b": 0.8}, order={"x": 0.5, "y": "b"})
    found = states(analyse("trajectory", model=model, time={"end": 1, "step": 1e-5}, every=10**5))[-1]
    assert found == pytest.approx([0.4275835762, 0.3869485786], abs=1e-8)


def test_a_stiff_problem_needs_the_implicit_method():
    time = {"end": 5, "step": 0.25}
    assert states(decay(0.6, 10, 1.2, time=time, method="implicit"))[-1, 0] == pytest.approx(0.0208834529, abs=1e-3)
    assert mentions(decay(0.6, 10, 1.2, time=time), "step is too large")


@pytest.mark.parametrize(
    ("method", "order", "expected"),
    [*((method, order, 1 + order) for method in ("pece", "implicit") for order in (0.4, 0.8, 1)), ("rk4", 1, 4)],
)
def test_measured_order_of_convergence(method, order, expected):
    coarse = 16 if method == "rk4" else 512
    ends = [states(decay(order, time={"end": 1, "step": 1 / n}, method=method))[-1, 0] for n in (coarse, 2 * coarse)]
    errors = np.abs(np.array(ends) - mittag_leffler(order, -1))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(expected, abs=0.25)
