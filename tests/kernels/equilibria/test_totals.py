import math

import numpy as np
import pytest

from kernels.equilibria.attraction import attracting
from kernels.equilibria.field import Field
from kernels.equilibria.totals import conserved_totals, reduced
from kernels.errors import InputError
from tests.support import analyse, build, mentions, span, states, typed

SIS = typed("ode", {"S": "I - b*S*I", "I": "b*S*I - I"}, {"S": 0.99, "I": 0.01}, {"b": 2})


def totals(model):
    return [each["expression"] for each in analyse("equilibria", model=model).result["totals"]]


def thresholds(model, *axis):
    found = analyse("thresholds", model=model, axis=span(*axis)).result["thresholds"]
    return [(each["type"], pytest.approx(each["value"], abs=1e-9)) for each in found]


@pytest.mark.exact
def test_an_epidemic_with_no_births_has_isolated_equilibria_and_a_threshold():
    found = analyse("equilibria", model=SIS)
    assert found.result["totals"] == [{"expression": "S + I", "weights": {"S": 1, "I": 1}, "value": 1}]
    assert (found.result["complete"], found.result["continuum"], mentions(found, "S + I = 1")) == (True, [], True)
    listed = [(each["state"], each["stability"], each["eigenvalues"].tolist()) for each in found.result["equilibria"]]
    assert listed == [({"S": 0.5, "I": 0.5}, "stable", [[-1, 0]]), ({"S": 1, "I": 0}, "unstable", [[1, 0]])]
    assert thresholds(SIS, "b", 0.2, 3) == [("branch", 1)]


def test_a_total_is_found_however_it_is_hidden_and_its_terms_are_reported():
    equations = {"S": "mu*N - b*S*I/N - mu*S + w*R", "I": "I*(b*S/N - g - mu)", "R": "g*I - (w + mu)*R"}
    parameters = {"b": 0.5, "g": 0.1, "w": 0.01, "mu": 1e-4}
    model = typed("ode", equations, {"S": 1e9, "I": 7, "R": 0}, parameters, definitions={"N": "S + I + R"})
    endemic, _ = analyse("equilibria", model=model).result["equilibria"]
    assert (endemic["stability"], endemic["terms"]) == ("stable", {"N": pytest.approx(1e9 + 7, rel=1e-14)})
    assert endemic["state"]["S"] == pytest.approx((1e9 + 7) * 0.1001 / 0.5)


def test_totals_are_given_as_a_chemist_would_write_them():
    binding, making = "2*E*S - 3*C", "5*C"
    enzyme = {"C": f"{binding} - {making}", "E": f"{making} - ({binding})", "S": f"-({binding})", "P": making}
    assert sorted(totals(typed("ode", enzyme))) == ["C + E", "C + S + P"]
    assert totals(typed("ode", {"A": "2*(B - A^2)", "B": "A^2 - B"})) == ["A + 2*B"]
    assert totals(typed("map", {"x": "x + y/2 - x*y", "y": "y/2 + x*y"})) == ["x + y"]


@pytest.mark.parametrize(
    "model",
    [
        typed("ode", {"x": "y - x - 1e-11*x", "y": "x - y"}),
        typed("ode", {"x": "y - x - max(0, x - 1e6)", "y": "x - y"}),
        typed("caputo", {"x": "y - x", "y": "x - y"}, order={"x": 0.5, "y": 0.9}),
        typed("caputo", {"x": "y - x", "y": "x - y"}, {"x'": 1}, order=1.5),
        typed("ode", {"x": "y - x", "y": "x(t - 1) - y"}),
    ],
)
def test_what_is_not_conserved(model):
    assert conserved_totals(build(model)) == ()


def test_a_total_must_hold_all_along_the_axis():
    leaky = build(typed("ode", {"x": "y - x - d*x", "y": "x - y"}, parameters={"d": 0}))
    assert (len(conserved_totals(leaky)), conserved_totals(leaky, {"d": (0, 1)})) == (1, ())


@pytest.mark.thorough
def test_starts_and_weights_follow_the_axis():
    assert thresholds(SIS | {"initial": {"S": "n - 0.01", "I": 0.01}, "parameters": {"b": 2, "n": 1}}, "n", 0.1, 3) == [
        ("branch", 0.5)
    ]
    # S + I/Y is conserved, so without I there is S = 0.2 + 0.3/Y, and I invades where that is 1.
    yielding = typed("ode", {"S": "(I - S*I)/Y", "I": "S*I - I"}, {"S": 0.2, "I": 0.3}, {"Y": 1})
    assert thresholds(yielding, "Y", 0.1, 2) == [("branch", 0.375)]


def test_a_start_is_an_axis_only_within_a_total():
    request = {"axis": {"initial": "S", "from": 0.1, "to": 2}}
    (found,) = analyse("thresholds", model=SIS, **request).result["thresholds"]
    assert found["value"] == pytest.approx(0.49, abs=1e-9)
    with pytest.raises(InputError, match="no conserved total"):
        analyse("thresholds", model=typed("ode", {"S": "-S"}), **request)


@pytest.mark.thorough
def test_a_normal_form_has_a_unit_eigenvector_in_all_the_variables():
    x, y = "r*x - 2*y - x*(x^2 + y^2)", "2*x + r*y - y*(x^2 + y^2)"
    model = typed("ode", {"x": x, "y": y, "z": f"-({x})"}, parameters={"r": 0})
    (hopf,) = analyse("thresholds", model=model, axis=span("r", -1, 0.7)).result["thresholds"]
    assert (hopf["coefficient"], hopf["transversality"]) == pytest.approx((-1 / 1.5, 1))


def test_phase_oscillators_lock_at_isolated_phases():
    model = typed("ode", {"a": "0.5 + sin(b - a)", "b": "-0.5 + sin(a - b)"}, {"a": 0, "b": 0})
    found = analyse("equilibria", model=model).result["equilibria"]
    gaps = {(round((each["state"]["a"] - each["state"]["b"]) % math.tau, 9), each["stability"]) for each in found}
    assert gaps == {(round(math.pi / 6, 9), "stable"), (round(5 * math.pi / 6, 9), "unstable")}


def test_each_orbit_is_drawn_to_the_equilibrium_of_its_own_total():
    system, ends = build(SIS), np.array([[0.501, 0.499], [0.501, 2.499]])
    limits = np.array([[0.5, 0.5], [0.5, 2.5]])
    bounds = np.array([[limits - gap, limits + gap] for gap in (0.01, 0.001)])
    assert attracting(Field(system, conserved_totals(system)), ends, bounds, ends) == pytest.approx(limits)


def test_a_reduced_system_keeps_its_delays():
    model = typed("ode", {"S": "I(t - 1) - 2*S*I", "I": "2*S*I - I(t - 1)"}, {"S": 0.9, "I": 0.1})
    system = build(model)
    smaller = reduced(system, totals := conserved_totals(system))
    whole, part = Field(system, totals).spectrum(np.array([0.5, 0.5])), Field(smaller).spectrum(np.array([0.5]))
    assert part.roots == pytest.approx(whole.roots)
    assert whole.stability == "stable"
    assert states(analyse("trajectory", model=model, time={"end": 60}))[-1] == pytest.approx([0.5, 0.5], abs=1e-3)
