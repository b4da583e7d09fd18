"""Where orbits stop, and the cause that is named."""

import pytest

from tests.support import analyse, codes, mentions, typed


@pytest.mark.parametrize(
    ("model", "outcome", "when", "words"),
    [
        (typed("ode", {"x": "1", "h": "-0.5*sqrt(h)"}, [0, 2.25]), "undefined", 6, "equation for h, sqrt(h)"),
        (typed("ode", {"x": "1/(2 - x)"}, [1]), "undefined", 0.5, "divides by zero"),
        (typed("ode", {"x": "log(3 - t)"}, [1]), "undefined", 3, "logarithm"),
        (typed("ode", {"x": "x^2"}, [1]), "diverged", 1, "diverged"),
        (typed("ode", {"x": "exp(x)"}, [0]), "diverged", 1, "diverged"),
        (typed("caputo", {"x": "x^2"}, [1], order=0.5), "diverged", 0.17625, "diverged"),
    ],
)
def test_an_orbit_stops_only_where_its_solution_does(model, outcome, when, words):
    document = analyse("trajectory", model=model)
    assert document.result["outcome"] == outcome and document.result["stopped_at"] == pytest.approx(when, rel=1e-4)
    assert mentions(document, words) and not mentions(document, "step")


def test_a_ratio_without_a_limit_is_named():
    document = analyse("trajectory", model=typed("ode", {"x": "x/(x + y)", "y": "1"}, [0, 0]), method="rk4")
    assert document.result["outcome"] == "undefined" and mentions(document, "equation for x")


def test_a_domain_may_end_with_the_run():
    document = analyse("trajectory", model=typed("ode", {"x": "sqrt(1 - t)"}, [0]), time={"end": 1})
    assert document.result["final_state"]["x"] == pytest.approx(2 / 3)


def test_an_escape_with_ever_faster_oscillation_is_a_divergence():
    document = analyse("trajectory", model="rossler", parameters={"a": 0.4}, times=[1000], check=False)
    assert document.result["outcome"] == "diverged" and mentions(document, "ever faster")


def test_another_overflow_is_named():
    document = analyse(
        "trajectory", model=typed("ode", {"x": "1", "y": "exp(50*x)*exp(-51*x)"}, [0, 0]), time={"end": 100}
    )
    assert document.result["outcome"] == "undefined"
    assert mentions(document, "for y, exp(50*x) overflows") and "undefined" in codes(document)
