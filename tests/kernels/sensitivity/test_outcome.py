"""Statistics of orbits that jump, against closed forms; their elasticities; and when they can be trusted."""

import math

import numpy as np
import pytest

from tests.support import analyse, codes, typed

DOSES = ("x' = -k x", "every T: x = x + D", "k = .1", "D = 100", "T = 12", "x(0) = 0")
LOCKDOWN = ("S' = -b S I", "I' = b S I - g I", "b = if(t < T, .4, .05)", "T = 20, g = .1, S(0) = .999, I(0) = .001")


def study(lines, ranges, statistic, end, expression="x", samples=8, **more):
    model, output = {"kind": "text", "text": "\n".join(lines)}, {"expression": expression, "statistic": statistic}
    time = {"end": end} | more.pop("time", {})
    return analyse("sensitivity", model=model, ranges=ranges, output=output, time=time, samples=samples, **more)


def doubts(document):
    return set(codes(document)) - {"too-few-samples", "not-monotone", "constant-outcome"}


@pytest.mark.parametrize("end", [96, 100])
def test_the_peak_of_doses_is_just_after_the_last(end):
    found = study(DOSES, {"k": [0.02, 0.1]}, "max", end)
    k = np.append(found.result["sample"]["inputs"]["k"], 0.1)
    peaks = [*found.result["sample"]["outputs"], found.result["baseline"]["output"]]
    assert peaks == pytest.approx(100 * np.expm1(-96 * k) / np.expm1(-12 * k), rel=1e-6)
    assert not doubts(found)
    assert set(study(DOSES, {"k": [0.02, 0.08]}, "time-of-max", end).result["sample"]["outputs"]) == {96}


def test_the_least_value_is_just_after_a_harvest():
    found = study(("x' = r x(1 - x)", "at 3: x = .1x", "r = .5, x(0) = 1"), {"r": [0.1, 1]}, "min", 10)
    assert found.result["sample"]["outputs"] == pytest.approx(0.1)
    assert codes(found) == ["constant-outcome"]


@pytest.mark.exact
@pytest.mark.parametrize(("statistic", "expression"), [("min", "abs(x - 0.5)"), ("max", "log(x)")])
def test_an_extreme_of_0_is_not_ranked_by_its_rounding(statistic, expression):
    found = study(("x' = -k x", "k = 1, x(0) = 1"), {"k": [0.5, 2]}, statistic, 10, expression)
    assert (found.result["baseline"]["output"], codes(found)) == (0, ["constant-outcome"])


def test_a_plateau_has_its_start_and_an_endless_approach_is_doubted():
    held = study(("x' = if(x < c, 1, -1)", "c = 2, x(0) = 0"), {"c": [1, 3]}, "time-of-max", 10).result["sample"]
    assert held["outputs"] == pytest.approx(held["inputs"]["c"])
    assert "inaccurate" in codes(study(("x' = r(1 - x)", "r = 1, x(0) = 0"), {"r": [1, 2]}, "time-of-max", 100))


@pytest.mark.parametrize(("statistic", "elasticity"), [("time-of-max", 1), ("max", 3.3404)])
def test_elasticities_to_the_time_of_a_switch(statistic, elasticity):
    found = study(LOCKDOWN, {"T": [15, 25]}, statistic, 200, "I")
    assert (found.result["elasticities"]["T"], doubts(found)) == (pytest.approx(elasticity, abs=1e-4), set())


def test_an_outcome_that_jumps_has_no_elasticity_there_but_has_one_close_by():
    ranges = {"T": [10, 14], "D": [50, 150]}
    at, near = (study(DOSES, ranges, "final", end) for end in (96, 96.01))
    assert at.result["elasticities"] == pytest.approx({"T": math.nan, "D": 1}, nan_ok=True)
    shares = np.exp(1.2 * np.arange(1, 9))
    assert near.result["elasticities"]["T"] == pytest.approx(shares @ np.log(shares) / shares.sum(), rel=1e-3)
    assert (doubts(at), doubts(near)) == ({"not-smooth"}, set())


def test_the_elasticities_of_a_power_law_are_its_powers():
    def elasticities(a):
        model = typed("map", {"x": "a^3/b"}, [0], {"a": a, "b": -4})
        found = analyse("sensitivity", model=model, ranges={"a": [1, 2], "b": [1, 2]}, time={"end": 1}, samples=8)
        return [found.result["baseline"]["output"], *found.result["elasticities"].values()]

    assert elasticities(2) == pytest.approx([-2, 3, -1], rel=1e-6)
    assert np.isnan(elasticities(0)[1:]).all()


def test_a_few_samples_that_carry_the_variance_are_reported():
    found = study(
        ("x' = a b c x", "a = 1, b = 1, c = 1, x(0) = 1"), {x: [0, 2] for x in "abc"}, "final", 5, samples=4096
    )
    assert "A few samples carry" in found.warnings[0]


@pytest.mark.parametrize(
    ("slope", "expression"), [("a + 2b", "x"), ("(a + 2b) cos(20t)", "x"), ("(a + 2b) cos(20t)", "x - 1e7")]
)
def test_a_large_offset_hides_nothing(slope, expression):
    lines = (f"x' = {slope}", "a = .5, b = .5, x(0) = 1e7")
    found = study(lines, {x: [0, 1] for x in "ab"}, "final", 1, expression, samples=2048)
    assert (found.result["sobol_total"], codes(found)) == (pytest.approx({"a": 0.2, "b": 0.8}, abs=0.005), [])


def test_a_tolerance_that_was_given_is_kept_and_doubted():
    lines = ("x' = a cos(20t)", "a = .5, x(0) = 1e7")
    assert "inaccurate" in codes(study(lines, {"a": [0, 1]}, "final", 10, time={"tolerance": 1e-6}))


@pytest.mark.thorough
def test_chaos_is_doubted():
    found = analyse("sensitivity", model="lorenz", ranges={"rho": [28, 30]}, time={"end": 100}, samples=8)
    assert doubts(found) == {"inaccurate", "not-smooth"}


def test_a_delayed_value_can_be_the_outcome():
    found = study(DOSES, {"k": [0.05, 0.2]}, "max", 30, "x - x(t - 1)")
    assert found.result["sample"]["outputs"] == pytest.approx(100, rel=1e-6)


FALLING = ("x' = -a", "a = 1", "x(0) = 1")


@pytest.mark.parametrize(
    ("expression", "statistic"),
    [("1/x", "max"), ("1/x", "integral"), ("1/x^2", "min"), ("1/sqrt(abs(x))", "mean"), ("tan(2x)", "max")],
)
def test_an_outcome_is_undefined_at_a_pole(expression, statistic):
    found = study(FALLING, {"a": [0.5, 1.5]}, statistic, 3, expression)
    assert found.result["diverged"] == found.result["orbits"]
    assert "diverged" in codes(found)


@pytest.mark.parametrize(
    ("expression", "integral"),
    [
        ("log(abs(x))", 2 * math.log(2) - 3),
        ("sin(x)/x", 2.5514960472),  # Si(1) + Si(2)
        ("(1 + tanh(1e20*x))/2", 1),
        ("1e-6/(x^2 + 1e-12)", math.atan(1e6) + math.atan(2e6)),
        ("1 + (x + 0.1)^2 - x^2 - 0.2x - 1.01", 0),
    ],
)
def test_what_is_only_steep_or_blurred_by_rounding_is_no_pole(expression, integral):
    found = study(FALLING, {"a": [0.5, 1.5]}, "integral", 3, expression)
    assert found.result["baseline"]["output"] == pytest.approx(integral, abs=1e-5)
    assert found.result["diverged"] == 0
