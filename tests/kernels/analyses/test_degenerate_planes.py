import numpy as np
import pytest

from tests.support import analyse, span, typed

PENDULUM = typed("ode", {"x": "v", "v": "-c*v - sin(x) + F"}, parameters={"c": 0.1, "F": 0.2})


@pytest.mark.parametrize(("damping", "torque"), [((-0.5, 0.5), 1.5), ((0, 1), 2)])
@pytest.mark.thorough
def test_a_pendulum_folds_where_the_torque_matches_its_weight(damping, torque):
    """The first plane finds the folds from c = 0, and the second has no equilibrium at either end of F."""
    found = analyse("boundaries", model=PENDULUM, axes=[span("c", *damping), span("F", -torque, torque)])
    folds = [each["values"][:, 1] for each in found.result["curves"] if each["type"] != "hopf"]
    assert {each["type"] for each in found.result["curves"]} == {"fold", "hopf"}
    assert sorted(np.median(each) for each in folds) == pytest.approx([-1, 1])
    assert {each["type"] for each in found.result["points"]} == {"bogdanov-takens"}
    assert not found.warnings


@pytest.mark.thorough
def test_a_very_flat_pitchfork_with_a_delay_leaves_no_doubt():
    model = typed("ode", {"x": "b*x(t - 1)/(1 + x(t - 1)^10) - 0.1*x"}, parameters={"b": 0.2})
    found = analyse("thresholds", model=model, axis=span("b", 0.05, 0.15)).result
    assert [(each["type"], each["value"]) for each in found["thresholds"]] == [("branch", pytest.approx(0.1))]
    assert found["uncertain"] == []
    assert max(len(each["values"]) for each in found["branches"]) < 600


@pytest.mark.thorough
def test_a_parameter_that_is_a_factor_of_the_whole_equation():
    model = typed("ode", {"x": "a*b*x"}, parameters={"a": 0.5, "b": 0.5})
    curves = analyse("boundaries", model=model, axes=[span("a", -1, 1), span("b", -1, 1)]).result["curves"]
    assert [each["type"] for each in curves] == ["branch", "branch"]
    assert all(each["values"].prod(axis=1) == pytest.approx(0) for each in curves)
