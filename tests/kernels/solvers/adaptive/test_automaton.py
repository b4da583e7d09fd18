"""The default solver at switches and events."""

import math

import numpy as np
import pytest
from scipy.special import erfcx

from kernels.solvers.adaptive.problem import problem_of
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from kernels.systems.variational import Tangents
from tests.support import analyse, build, codes, mentions, prepare, states, typed

BELT = typed("ode", {"x": "v", "v": "-x - sign(v - 0.2)/(1 + 3*abs(v - 0.2))"}, [0, 0])
NEURON = typed(
    "ode",
    {"v": "0.04*v^2 + 5*v + 150 - u", "u": "0.02*(0.2*v - u)"},
    [-65, -13],
    events=[{"when": "v > 30", "set": {"v": "-65 + u/10", "u": "u + 2"}}],
)


def final(model, end):
    return states(analyse("trajectory", model=model, time={"end": end}))[-1]


@pytest.mark.parametrize(
    ("slope", "end", "right"),
    [
        ("-u + 500*heaviside(t - 1.001)*heaviside(1.003 - t)", 2, 0.368615998),
        ("if(abs(t - 37) < 1e-5, 1e5, 0)", 100, 2),
        ("1e4*((t - 37)^2 < 1e-8)", 100, 2),
        ("max(0, 1 - 1e4*abs(t - 37))*1e4", 100, 1),
        ("exp(-((t - 37)/0.01)^2)", 100, 0.01 * math.sqrt(math.pi)),
        ("heaviside(sin(t))", 200 * math.pi, 100 * math.pi),
        ("mod(t, 7) < 0.001", 69, 0.01),
        ("floor(t) + ceil(t/2)", 10, 45 + 30),
        ("1 + floor(u)", 1 + 1 / 2 + 1 / 3 + 0.1, 3.4),
        ("if(u < 1, sqrt(1 - u), 0)", 5, 1),
    ],
)
def test_switches_and_pulses_are_stepped_to(slope, end, right):
    assert final(typed("ode", {"u": slope}, [0]), end)[0] == pytest.approx(right, rel=1e-7)


@pytest.mark.parametrize("friction", ["0.5*sign(v)", "0.5*(v > 0) - 0.5*(v < 0)", "0.5*v/abs(v)"])
def test_friction_sticks(friction):
    document = analyse("trajectory", model=typed("ode", {"x": "v", "v": f"-0.3*x - ({friction})"}, [1, 2]))
    rest = 0.5 / 0.3
    assert states(document)[-1] == pytest.approx([3 * rest - math.hypot(1 + rest, 2 / math.sqrt(0.3)), 0], abs=1e-8)
    assert document.warnings == []


def test_a_stuck_mass_slips_when_the_force_is_enough():
    document = analyse("trajectory", model=typed("ode", {"v": "t - 2*sign(v)"}, [0]), time={"end": 5})
    np.testing.assert_allclose(states(document)[:, 0], np.maximum(document.result["t"] - 2, 0) ** 2 / 2, atol=1e-8)


def test_two_surfaces_are_slid_on_at_once():
    model = typed("ode", {"x": "sin(t)/2 - sign(x)", "y": "x - 2*sign(y - cos(t))"}, [1, 3])
    document = analyse("trajectory", model=model, times=[9])
    assert states(document)[0] == pytest.approx([0, math.cos(9)], abs=1e-8) and document.warnings == []


def test_chatter_with_memory_falls_back_to_fixed_steps_and_says_so():
    document = analyse("trajectory", model=typed("caputo", {"x": "-sign(x)"}, [1], order=0.9), time={"end": 3})
    assert abs(states(document)[-1, 0]) < 0.01 and mentions(document, "fixed steps") and "chattering" in codes(document)


def test_a_pulse_with_memory():
    model = typed("caputo", {"x": "heaviside(t - 1)*heaviside(1.002 - t)"}, [0], order=0.4)
    document = analyse("trajectory", model=model, times=[1.001, 1.01, 5])
    t = document.result["t"]
    right = ((t - 1) ** 0.4 - np.maximum(t - 1.002, 0) ** 0.4) / math.gamma(1.4)
    np.testing.assert_allclose(states(document)[:, 0], right, rtol=1e-6)


def test_an_event_keeps_the_memory():
    model = typed("caputo", {"x": "-x"}, [1], order=0.5, events=[{"at": [2], "set": {"x": "x + 3"}}])
    document = analyse("trajectory", model=model, times=[1, 2, 2.01, 9])
    t = document.result["t"]
    right = erfcx(np.sqrt(t)) + 3 * (t >= 2) * erfcx(np.sqrt(np.abs(t - 2)))
    np.testing.assert_allclose(states(document)[:, 0], right, rtol=1e-6)


def test_an_output_at_an_event_shows_the_state_after_it():
    events = [{"every": 0.1, "set": {"n": "n + 1"}}, {"at": [0, 0.3], "set": {"n": "n + 100"}}]
    document = analyse("trajectory", model=typed("ode", {"n": "0"}, [0], events=events), time={"end": 30})
    steps = np.arange(3001)
    np.testing.assert_array_equal(states(document)[:, 0], steps // 10 + 100 + 100 * (steps >= 30))


def test_one_event_can_set_off_another():
    events = [{"at": [1], "set": {"x": "5"}}, {"when": "x > 4", "set": {"x": "0", "n": "n + 1"}}]
    assert final(typed("ode", {"x": "1", "n": "0"}, [0, 0], events=events), 6) == pytest.approx([1, 2])


@pytest.mark.parametrize("bounce", [0.1, 0.8, 0.99])
def test_events_that_pile_up_end_the_orbit(bounce):
    model = typed("ode", {"x": "v", "v": "-2"}, [1, 0], {"k": bounce}, events=[{"when": "x < 0", "set": {"v": "-k*v"}}])
    document = analyse("trajectory", model=model, time={"end": 300})
    assert document.result["stopped_at"] == pytest.approx((1 + bounce) / (1 - bounce), rel=1e-4)
    assert mentions(document, "piled up") and states(document)[:, 0].min() > -1e-9
    assert "events-accumulate" in codes(document)


@pytest.mark.parametrize(
    ("model", "end"),
    [
        (typed("ode", {"x": "v", "v": "sin(t) - 2*sign(x) - v/10"}, [1, 0.3]), 9),
        (BELT, 9),
        (NEURON, 50),
        (typed("ode", {"x": "x*(1 - y)", "y": "x - y"}, [2, 1], events=[{"every": 2, "set": {"x": "x^2/3"}}]), 9),
    ],
)
@pytest.mark.thorough
def test_a_tangent_vector_crosses_as_a_neighbouring_orbit_does(model, end):
    experiment = prepare("trajectory", model=model, time={"end": end, "tolerance": 1e-12}).plan.experiment
    orbits, system = Orbits(experiment, tangents=Tangents()), experiment.system
    seed = orbits.tangents[0, :, 0]
    growth = orbits.grow(experiment.clock.steps)[0, 0]
    starts = np.array(system.initial)[:, None] + 1e-5 * np.outer(seed, [-1, 1])
    pair = Orbits(experiment, {Axis.over(v, row, True): row for v, row in zip(system.variables, starts, strict=True)})
    gap = np.diff(pair.at(np.array([end]))[0])[:, 0] / 2e-5
    assert math.exp(growth) == pytest.approx(np.linalg.norm(gap) / np.linalg.norm(seed), rel=1e-4, abs=1e-7)


@pytest.mark.thorough
def test_a_cycle_with_resets_has_an_exponent_of_zero():
    exponents = analyse("lyapunov", model=NEURON, count=2, time={"end": 20000}).result["exponents"]
    assert abs(exponents[0]) < 1e-3 and exponents[1] < -0.01


def test_a_condition_that_holds_at_the_start_has_not_become_true():
    model = typed("ode", {"y": "-1"}, [0], events=[{"when": "y <= 0", "set": {"y": "5"}}])
    assert final(model, 1) == pytest.approx([-1])


def test_friction_written_with_a_root_sticks():
    model = typed("ode", {"x": "v", "v": "-0.3*x - 0.5*v/sqrt(v^2)"}, [1, 2])
    assert final(model, 50)[0] == pytest.approx(0.478447, abs=1e-6)


def test_super_twisting_reaches_its_surface_and_stays():
    model = typed("ode", {"x": "-1.5*sqrt(abs(x))*sign(x) + y", "y": "-1.1*sign(x)"}, [1, 0])
    document = analyse("trajectory", model=model, time={"end": 5})
    assert document.result["outcome"] == "ok"
    assert np.abs(states(document)[200:]).max() < 0.01
    assert mentions(document, "chatters")


@pytest.mark.thorough
def test_a_damped_relay_comes_to_rest_though_its_switches_accumulate():
    document = analyse("regime", model={"kind": "text", "text": "x'' = -sign(x) - x'\nx(0) = 1"})
    assert document.result["regime"] == "equilibrium"
    # Rest comes in a finite time, and only rounding decides whether anything is left of the tangent vector.
    assert codes(document) in (["chattering"], ["chattering", "superstable"])


def relay(force, end, **fields):
    """x″ = −sign(x) − x′ + force, which is at rest by t = 30."""
    model = typed("ode", {"x": "v", "v": f"-sign(x) - v + {force}"}, [1, 0], **fields)
    return analyse("trajectory", model=model, time={"end": end, "tolerance": 1e-6}, check=False)


@pytest.mark.parametrize("force", ["0", "0.5*sin(t)", "0.3 - sign(v)/2"])
def test_it_rests_on_the_switch_after_a_bounded_number_of_steps(force):
    document = relay(force, 60)
    assert np.abs(states(document)[3000:]).max() < 1e-9 and document.result["solver"]["steps"] < 20_000
    assert mentions(document, "held on the switch")


@pytest.mark.parametrize(("force", "last"), [("0", 0), ("0.5", 0), ("0.5*sin(t)", 0), ("t/2", 2 / 3), ("2", 8)])
def test_a_start_at_rest_on_the_switch_stays_until_the_force_exceeds_it(force, last):
    document = analyse("trajectory", model=typed("ode", {"x": "v", "v": f"{force} - sign(x)"}, [0, 0]), time={"end": 4})
    assert states(document)[-1, 0] == pytest.approx(last, rel=1e-8, abs=1e-14)
    assert codes(document) == ([] if force in ("0", "2") else ["chattering"])


def test_it_leaves_the_switch_when_the_force_is_enough():
    """From t = 45, x″ + x′ = (t − 45)/10."""
    assert states(relay("max(0, t - 35)/10", 47))[-1, 0] == pytest.approx((1 - math.exp(-2)) / 10, rel=1e-5)


def test_an_event_can_kick_it_off_the_switch():
    document = relay("0", 40.5, events=[{"at": [40], "set": {"v": "1"}}])
    assert states(document)[-1] == pytest.approx([1.5 - 2 * math.exp(-0.5), 2 * math.exp(-0.5) - 1], rel=1e-5)


@pytest.mark.parametrize("damping", [0, -0.5])
def test_small_fast_swings_that_do_not_die_down_are_followed(damping):
    """Averaging gives a speed at the switch of v(0)·exp(−ct/3)."""
    model = typed("ode", {"x": "v", "v": "-sign(x) - c*v"}, [0, 1e-3], {"c": damping})
    document = analyse("trajectory", model=model, time={"end": 3}, check=False)
    x, v = states(document)[-1]
    assert math.sqrt(v * v + 2 * abs(x)) == pytest.approx(1e-3 * math.exp(-damping), rel=1e-2)
    assert document.warnings == []


@pytest.mark.parametrize(
    ("force", "jumps"), [("if(x > 1, 5*(x - 1), 0)", False), ("-x*heaviside(x)", False), ("if(x > 1, 5*x, 0)", True)]
)
def test_second_order_sliding_is_derived_only_for_a_force_that_jumps(force, jumps):
    automaton = problem_of(build(typed("ode", {"x": "v", "v": f"-v - ({force})"}))).automaton
    assert (automaton.slopes != automaton.first_order_slopes) == jumps
