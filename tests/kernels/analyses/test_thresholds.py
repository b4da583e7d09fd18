import math

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.support import analyse, codes, mentions, span, typed

THOROUGH = pytest.mark.thorough


def thresholds(model, axis, **request):
    return analyse("thresholds", model=model, axis=span(*axis), **request).result["thresholds"]


def family(kind="ode", **equations):
    return typed(kind, equations, parameters={"r": 0})


@pytest.mark.parametrize(
    ("model", "parameters", "axis", "expected"),
    [
        pytest.param("richards-delay", {}, ("r", 1.5, 2.6), {"neimark-sacker": 2.2950415994}, marks=THOROUGH),
        pytest.param("richards-delay", {"r": 1.2}, ("p", 1, 1.6), {"neimark-sacker": 1.4118286327}, marks=THOROUGH),
        pytest.param(
            "richards-delay", {"r": 1.2}, ("beta", 0.5, 1.6), {"neimark-sacker": 1.3387742663}, marks=THOROUGH
        ),
        pytest.param("nicholson-bailey", {}, ("r", 0.5, 3), {"neimark-sacker": 1.1, "flip": 2}, marks=THOROUGH),
        pytest.param(
            "nicholson-bailey", {"a": 5, "k": 1.5}, ("r", 1, 1.9), {"neimark-sacker": 1.6101081189}, marks=THOROUGH
        ),
        ("logistic", {}, ("r", 0, 4), {"branch": 1, "flip": 3}),
        pytest.param("henon", {}, ("a", -0.5, 1.4), {"fold": -0.1225, "flip": 0.3675}, marks=THOROUGH),
        (family(x="r*x - x^3"), {}, ("r", -1, 1), {"branch": 0}),
        (family(x="r - x^2"), {}, ("r", 1, -1), {"fold": 0}),
        (
            family(x="(x - sin(r))*(x - exp(r) + 1.3)"),
            {},
            ("r", 0, 2),
            {"branch": brentq(lambda r: math.sin(r) - math.exp(r) + 1.3, 0, 1)},
        ),
    ],
)
def test_located_to_a_billionth(model, parameters, axis, expected):
    found = thresholds(model, axis, parameters=parameters)
    assert [each["type"] for each in found] == list(expected)
    assert [each["value"] for each in found] == pytest.approx(list(expected.values()), abs=1e-9)


@pytest.mark.parametrize(
    ("equation", "fold"), [("r + x - x^3", 2 / 27**0.5), ("1 - x^2 - r^2", 1), ("0.04 - x^2 - r^2", 0.2)]
)
def test_one_branch_is_followed_round_its_folds(equation, fold):
    found = analyse("thresholds", model=family(x=equation), axis=span("r", -2, 2)).result
    assert [(each["type"], each["value"]) for each in found["thresholds"]] == [
        ("fold", pytest.approx(v, abs=1e-9)) for v in (-fold, fold)
    ]
    assert [set(branch["stability"]) for branch in found["branches"]] == [{"stable", "non-hyperbolic", "unstable"}]


@pytest.mark.thorough
def test_kartals_normal_form():
    (found,) = thresholds("richards-delay", ("r", 2, 2.5))
    assert found["coefficient"] == pytest.approx(-0.01462890625, abs=1e-12)
    assert found["eigenvalue"] == pytest.approx([0.5, 3**0.5 / 2])
    assert found["transversality"] == pytest.approx(1 / (2 * found["value"]))
    assert (found["criticality"], found["resonance"]) == ("supercritical", None)


@pytest.mark.parametrize(("sign", "criticality"), [(-1, "supercritical"), (0, "degenerate"), (1, "subcritical")])
def test_hopf_and_flip_normal_forms(sign, criticality):
    cubic = f"{sign}*(x^2 + y^2)"
    (hopf,) = thresholds(family(x=f"r*x - 2*y + x*{cubic}", y=f"2*x + r*y + y*{cubic}"), ("r", -1, 0.7))
    assert (hopf["type"], hopf["coefficient"], hopf["criticality"]) == ("hopf", pytest.approx(sign), criticality)
    (flip,) = thresholds(family("map", x=f"-(1 + r)*x - {sign}*x^3"), ("r", -0.3, 0.2))
    assert (flip["type"], flip["coefficient"], flip["criticality"]) == ("flip", pytest.approx(-sign), criticality)
    assert [hopf["transversality"], flip["transversality"]] == pytest.approx([1, 1])


@pytest.mark.thorough
def test_quadratic_terms_count():
    assert thresholds("logistic", ("r", 2, 4))[0]["coefficient"] == pytest.approx(9)
    found = thresholds("lorenz", ("rho", 0, 30))
    assert [(each["type"], each["criticality"]) for each in found] == [("branch", None), *[("hopf", "subcritical")] * 2]
    assert [each["value"] for each in found] == pytest.approx([1, 470 / 19, 470 / 19], abs=1e-9)


def test_a_strong_resonance_is_flagged():
    found = analyse(
        "thresholds",
        model=family("map", x="-(1 + r)*y + x^2*y", y="(1 + r)*x"),
        axis=span("r", -0.2, 0.3),
        box={"x": [-0.5, 0.5]},
    )
    assert [(each["resonance"], each["criticality"]) for each in found.result["thresholds"]] == [("1:4", None)]
    assert mentions(found, "strong resonance")
    assert "strong-resonance" in codes(found)


@pytest.mark.thorough
def test_over_the_order():
    (found,) = (each for each in thresholds("plague-m0", ("alpha", 0.5, 1)) if each["changes_stability"])
    critical = analyse("equilibria", model="plague-m0").result["equilibria"][2]["critical_order"]
    assert (found["type"], found["coefficient"]) == ("hopf", None)
    assert found["value"] == pytest.approx(critical, abs=1e-9)


@pytest.mark.thorough
def test_mixed_orders_put_a_root_on_the_imaginary_axis():
    model = typed("caputo", {"x": "0.3*x - y", "y": "x + 0.3*y"}, parameters={"a": 0.5}, order={"x": "a", "y": 0.9})
    (found,) = thresholds(model, ("a", 0.3, 1))
    s = 1j * found["eigenvalue"][1]
    assert abs((s ** found["value"] - 0.3) * (s**0.9 - 0.3) + 1) < 1e-9


@pytest.mark.thorough
def test_a_symmetric_network_loses_nine_modes_at_once():
    model = {
        "kind": "network",
        "node": "richards-delay",
        "graph": {"type": "complete", "nodes": 10},
        "coupling": "repulsive",
    }
    (found,) = thresholds(model, ("c", 0, 0.01), parameters={"r": 2.2}, box={"x": [7, 9], "x_lag1": [7, 9]})
    assert (found["value"], found["multiplicity"]) == (pytest.approx(0.0021371983, abs=1e-10), 9)
    np.testing.assert_allclose(list(found["state"].values()), 8)


@pytest.mark.thorough
def test_a_branch_that_runs_off_to_infinity_gives_no_false_threshold():
    assert [each["value"] > 1e-3 for each in thresholds("rossler", ("a", 0, 0.1))] == [True]


def test_a_family_without_any_equilibrium_has_no_thresholds():
    assert thresholds(family(x="1 + r^2"), ("r", -1, 1)) == []


def test_a_threshold_at_0_shows_no_rounding():
    model = typed("ode", {"x": "m*x - y - x*(x^2 + y^2)", "y": "x + m*y - y*(x^2 + y^2)"}, parameters={"m": 0.1})
    found = analyse("thresholds", model=model, axis=span("m", -1, 1)).result["thresholds"]
    assert [(each["type"], each["value"]) for each in found] == [("hopf", 0)]
