import math

import numpy as np
import pytest
from scipy import stats

from tests.support import analyse, codes, mentions, mittag_leffler, prepare, typed

ISHIGAMI = {
    "model": typed("ode", {"x": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"}, [0], {"a": 1, "b": 1, "c": 1}),
    "ranges": {name: [-math.pi, math.pi] for name in "abc"},
    "output": {"expression": "x", "statistic": "final"},
    "time": {"end": 1},
}
# y = x(0)·t·exp(−kt)
PULSE = typed("ode", {"x": "-k*x", "y": "x - k*y"}, [2, 0], {"k": 0.7})


def test_ishigami():
    document = analyse("sensitivity", **ISHIGAMI)
    for index, truth in (("sobol_first", [0.3139, 0.4424, 0]), ("sobol_total", [0.5576, 0.4424, 0.2437])):
        assert list(document.result[index].values()) == pytest.approx(truth, abs=0.01)
        intervals = document.result["intervals"][index].values()
        assert all(low < value < high < low + 0.1 for value, (low, high) in zip(truth, intervals, strict=True))
    assert mentions(document, "monotone")


@pytest.mark.parametrize(
    ("statistic", "expression", "exact"),
    [
        ("final", "y", lambda k, x: 5 * x * np.exp(-5 * k)),
        ("max", "y", lambda k, x: x / k / np.e),
        ("min", "1 - y", lambda k, x: 1 - x / k / np.e),
        ("time-of-max", "y", lambda k, x: 1 / k),
        ("integral", "k*x", lambda k, x: x * (1 - np.exp(-5 * k))),
        ("mean", "x", lambda k, x: x * (1 - np.exp(-5 * k)) / k / 5),
    ],
)
def test_each_statistic_and_its_elasticities(statistic, expression, exact):
    output, ranges = {"expression": expression, "statistic": statistic}, {"k": [0.5, 4], "x(0)": [1, 3]}
    result = analyse("sensitivity", model=PULSE, ranges=ranges, output=output, time={"end": 5}, samples=64).result
    assert result["sample"]["outputs"] == pytest.approx(exact(*result["sample"]["inputs"].values()), rel=2e-4, abs=1e-6)
    slopes = [(exact(0.7 * (1 + 1e-9j * a), 2 * (1 + 1e-9j * b)).imag * 1e9) for a, b in np.eye(2)]
    assert list(result["elasticities"].values()) == pytest.approx(np.array(slopes) / exact(0.7, 2), abs=1e-3)


def test_prcc_is_the_correlation_of_the_ranks_residuals():
    model = typed("map", {"x": "exp(a) - 2*b + a*c"}, [0], {"a": 1, "b": 1, "c": 1})
    plan = prepare(
        "sensitivity", model=model, ranges={name: [0, 1] for name in "abc"}, time={"end": 1}, samples=128
    ).plan
    result, (a, b, c) = plan.merge([plan.run(0)]).result, plan.design.reshape(-1, 3).T
    others = np.column_stack([np.ones(256), stats.rankdata(a), stats.rankdata(b)])
    ranks = np.column_stack([stats.rankdata(c), stats.rankdata(np.exp(a) - 2 * b + a * c)])
    residuals = ranks - others @ np.linalg.lstsq(others, ranks)[0]
    assert result["prcc"]["c"] == pytest.approx(np.corrcoef(residuals.T)[0, 1])


def test_an_order_is_an_input_like_any_other():
    model = typed("caputo", {"y": "-y"}, [1], {"alpha": 0.8}, order="alpha")
    sample = analyse("sensitivity", model=model, ranges={"alpha": [0.5, 1]}, time={"end": 1}, samples=8).result[
        "sample"
    ]
    assert sample["outputs"] == pytest.approx([mittag_leffler(order, -1) for order in sample["inputs"]["alpha"]], 1e-3)


def test_samples_that_diverge_are_counted():
    model = typed("ode", {"x": "a*x^2", "y": "b"}, [1, 0], {"a": 0.1, "b": 1})
    document = analyse(
        "sensitivity", model=model, ranges={"a": [0, 2], "b": [0, 1]}, output="y", time={"end": 1}, samples=256
    )
    assert document.result["diverged"] / document.result["orbits"] == pytest.approx(0.5, abs=0.02)
    assert document.result["sobol_total"] == pytest.approx({"a": 0, "b": 1}, abs=0.15)
    assert mentions(document, "high a")


def test_a_constant_outcome_has_no_indices():
    document = analyse(
        "sensitivity", model=PULSE, ranges={"k": [1, 2]}, output="x*exp(k*t)", time={"end": 1}, samples=16
    )
    assert math.isnan(document.result["prcc"]["k"])
    assert mentions(document, "hardly varies")


def test_the_seed_alone_decides_the_bits():
    first, again, other = (analyse("sensitivity", **ISHIGAMI, samples=100, seed=seed).result for seed in (1, 1, 2))
    np.testing.assert_equal(first, again)
    assert first["sobol_first"] != other["sobol_first"]


@pytest.mark.parametrize("height", [0, 500])
def test_a_pulse_that_both_the_step_and_its_half_miss_is_reported(height):
    model = typed("ode", {"y": "-k*y + h*heaviside(t - 1.001)*heaviside(1.002 - t)"}, [1], {"k": 1, "h": height})
    body = {"ranges": {"k": [0.1, 2]}, "method": "rk4", "time": {"end": 2, "step": 0.1}, "samples": 32}
    assert ("inaccurate" in codes(analyse("sensitivity", model=model, **body))) == (height > 0)
