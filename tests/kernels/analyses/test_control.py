import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.errors import InputError
from kernels.expressions.evaluate import evaluate
from kernels.expressions.parser import parse
from tests.support import analyse, codes, mentions, mittag_leffler, states, typed

FUZZY, SLIDING, BACKSTEPPING = ({"type": name} for name in ("fuzzy", "sliding-mode", "backstepping"))
CANCEL = ["0.0976*x3^2 - 0.045*x2*x3", "-0.0107*x2^2 + 0.0237*x1*x2", "-0.0108*x3^2 + 0.0147*x1*x3 - 0.0041*x1*x2"]


def runs(model, controllers, **request):
    return analyse("control", model=model, controllers=controllers, **request).result["runs"]


def assert_laws(run, printed, **fixed):
    values = {name: np.random.default_rng(seed).uniform(-50, 50, 20) for seed, name in enumerate(run["states"])}
    values |= run["parameters"] | fixed
    ours, theirs = (
        evaluate([parse(text, values) for text in laws], values) for laws in (run["laws"].values(), printed)
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-10)


@pytest.mark.parametrize(("x1", "k2", "k3"), [(1590, 1, 1), (-190, 8.5, 1), (0, 8.5, 11), (800, 4.75, 6)])
def test_fuzzy_laws_are_table_4s(x1, k2, k3):
    printed = [f"{CANCEL[0]} + 5.912*x3", f"{CANCEL[1]} - {k2}*x2 - 1.4512*x3", f"{CANCEL[2]} - {k3}*x3"]
    assert_laws(runs("plague-m0", [FUZZY], time={"end": 0.1})[0], printed, x1=x1)


def test_sliding_mode_and_backstepping_laws_are_table_5s():
    sliding, backstepping = runs("plague-m0", [SLIDING | {"layer": 0}, BACKSTEPPING], time={"end": 0.1})
    smooth = "0.0237*x2^2 + 5.912*x3 + 0.1123*x3^2 - 0.0491*x2*x3 - 40*x1"
    assert_laws(sliding, [f"{smooth} - switching_gain*sign(x1 + surface_offset)", "0", "0"])
    third = f"{CANCEL[2]} - 1.4512*x2 + 5.912*x1 - x3 - 0.045*x1*x2"
    assert_laws(backstepping, ["0.0976*x3^2 - x1", f"{CANCEL[1]} - x2", third])
    assert backstepping["laws_latex"]["x1"] == r"0.0976\,{x_{3}}^{2} - k\,x_{1}"


def test_the_fuzzy_synchronisation_law_is_table_6s():
    # The paper cancels x1's own damping and then adds a gain of 6.5. We keep the damping, so that gain is 6.5 less it.
    controller = FUZZY | {"gains": {"Z": [6.5 - 7.5489726, 9.5, 13]}}
    printed = [
        "0.0976*(x3^2 - y3^2) - 0.045*(x2*x3 - y2*y3) + 7.5489726*x1 - 12.6237*y1 - 6.5*(x1 - y1) + 5.912*(x3 - y3)",
        "-0.0107*(x2^2 - y2^2) + 0.0237*(x1*x2 - y1*y2) - 9.5*(x2 - y2) - 1.4512*(x3 - y3)",
        "-0.0108*(x3^2 - y3^2) + 0.0147*(x1*x3 - y1*y3) - 0.0041*(x1*x2 - y1*y2) - 13*(x3 - y3)",
    ]
    for number in "123":
        printed = [law.replace(f"y{number}", f"x{number}_master") for law in printed]
    assert_laws(
        runs("plague-m0", [controller], master="plague-m4", time={"end": 0.1})[0], printed, x1=105, x1_master=100
    )


@pytest.mark.thorough
def test_the_scores_for_m0():
    fuzzy, sliding, backstepping = runs("plague-m0", [FUZZY, SLIDING, BACKSTEPPING], time={"end": 30, "step": 0.001})
    assert np.ceil([1000 * run["settling_time"] for run in (fuzzy, backstepping)]).tolist() == [517, 4420]
    assert (fuzzy["ise"], backstepping["ise"]) == pytest.approx((72_185, 576_555), abs=1)
    assert (sliding["reached_target"], sliding["settling_time"]) == (False, None)
    (longer,) = runs("plague-m0", [SLIDING], time={"end": 300})
    assert list(longer["final_state"].values()) == pytest.approx([403.46, 893.64, 76.35], abs=0.01)


def test_the_scores_of_a_closed_form():
    (run,) = runs(
        typed("ode", {"x": "0"}, [3]),
        [{"type": "custom", "laws": {"x": "-g*x"}, "parameters": {"g": 2}}],
        time={"end": 20, "step": 0.001},
    )
    assert (run["settling_time"], run["ise"], run["effort"]) == pytest.approx((np.log(50) / 2, 9 / 4, 9), rel=1e-3)


def test_an_offset_inside_the_band_is_not_the_target():
    (run,) = runs(typed("ode", {"x": "0"}, [100]), [{"type": "custom", "laws": {"x": "1 - x"}}])
    assert run["settling_time"] is not None
    assert not run["reached_target"]


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["plague-m0", "plague-m1", "plague-m2", "plague-m3", "cancer"])
def test_all_three_controllers_on_the_papers_models(model):
    found = runs(model, [FUZZY, SLIDING, BACKSTEPPING], time={"end": 30, "step": 0.001})
    assert [(run["outcome"], run["reached_target"]) for run in found] == [("ok", True), ("ok", False), ("ok", True)]
    last = found[1]["states"]["x2"][-500:]
    assert np.ptp(last) < 0.01 * last.mean()  # sliding mode does end the oscillation


@pytest.mark.thorough
@pytest.mark.parametrize(("plant", "master", "start"), [(0, 4, [100, 1000, 100]), (2, 5, [700, 1800, 420])])
def test_following_a_master(plant, master, start):
    controllers = [FUZZY, BACKSTEPPING | {"order": ["x1", "x3", "x2"]}]
    found = analyse(
        "control", model=f"plague-m{plant}", master=f"plague-m{master}", controllers=controllers, starts=[start]
    )
    assert all(run["reached_target"] and run["final_error"] < 0.1 for run in found.result["runs"])
    assert mentions(found, "plant's order") and "master-changed" in codes(found)


@pytest.mark.thorough
def test_covid_is_stabilised_and_follows_a_cycle():
    assert all(run["reached_target"] for run in runs("covid", [FUZZY, BACKSTEPPING], time={"end": 30}))
    master = typed("ode", {"x1": "500 + 250*sin(t/5) - x1", "x2": "0.15*x1 - x2", "x3": "0.02*x1 - x3"}, [500, 75, 10])
    loop = {"kind": "controlled", "plant": "covid", "master": master, "controller": FUZZY | {"switch_on": 200}}
    found = analyse("regime", model=loop).result
    assert (found["regime"], found["period"]) == ("periodic", 1)
    assert analyse("synchronization", model=loop).result["synchronized"]


def test_nothing_happens_before_the_switch():
    loop = {"kind": "controlled", "plant": "cancer", "controller": BACKSTEPPING | {"switch_on": 5, "target": {"x2": 1}}}
    found, free = (states(analyse("trajectory", model=model, time={"end": 25})) for model in (loop, "cancer"))
    np.testing.assert_array_equal(found[:500], free[:500])
    assert found[-1] == pytest.approx([0, 1, 0], abs=2e-3)


def test_gains_can_be_swept_and_defaults_follow_the_request():
    plant = typed("ode", {"x": "a*x + x^2"}, [1], {"a": 1})
    loop = {"kind": "controlled", "plant": plant, "controller": BACKSTEPPING}
    found = analyse("chart", model=loop, axes=[{"parameter": "k", "values": [1, 2]}], time={"end": 20}).result
    assert found["values"] == pytest.approx([-1, -2])
    fuzzy = analyse("trajectory", model=loop | {"controller": FUZZY}, parameters={"a": 20})
    assert abs(fuzzy.result["final_state"]["x"]) < 1e-9
    assert "k_Z_x" in fuzzy.result["laws"]["x"]


@pytest.mark.thorough
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([FUZZY, BACKSTEPPING]), st.booleans())
def test_the_error_stays_under_its_mittag_leffler_bound(seed, controller, with_master):
    random, names = np.random.default_rng(seed), ["x", "y", "z"]

    def polynomial(scale):
        return " + ".join(
            f"{scale * random.normal():.3f}*{'*'.join(random.choice([*names, '1'], 3))}" for _ in range(5)
        )

    order = round(random.uniform(0.6, 1), 2)
    plant = typed("caputo", {name: polynomial(1) for name in names}, random.uniform(-1, 1, 3).tolist(), order=order)
    master = typed("ode", {name: f"{polynomial(0.1)} - {name}" for name in names}, [0.3, -0.2, 0.5])
    aim = {} if with_master else {"target": random.uniform(-1, 1, 3).tolist()}
    (run,) = runs(
        plant, [controller | aim], master=master if with_master else None, time={"end": 2, "step": 2e-4}, every=500
    )
    squares = sum(error**2 for error in run["errors"].values())
    bound = squares[0] * np.array([mittag_leffler(order, -2 * t**order) for t in run["t"]])
    assert len(squares) == 21
    assert (squares <= bound * (1 + 1e-4)).all()


def test_a_law_that_cannot_be_derived_says_why():
    with pytest.raises(InputError, match="cannot be derived for a map"):
        runs("henon", [FUZZY])
    with pytest.raises(InputError, match="undefined there"):
        runs(typed("ode", {"x": "-x", "y": "log(x)"}), [SLIDING])


def test_deeply_nested_powers_do_not_make_the_derivation_explode():
    equation = "x"
    for _ in range(25):
        equation = f"sin(({equation} + y)^8)"
    (run,) = runs(typed("ode", {"x": equation, "y": "x"}), [BACKSTEPPING], time={"end": 10})
    assert run["reached_target"]


HIV = {"T": "10 - 0.02*T - 2.4e-5*V*T", "I": "2e-5*V*T - 0.26*I", "V": "120*I - 2.4*V"}


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["cancer", "covid", typed("caputo", HIV, [1000, 0, 0.001], order=0.9)])
def test_the_default_step_suits_the_controllers(model):
    found = analyse("control", model=model, time={"end": 5})
    finer = analyse("control", model=model, time={"end": 5, "step": found.request["time"]["step"] / 8})
    assert not mentions(found, "too large")
    for run, reference in zip(found.result["runs"], finer.result["runs"], strict=True):
        assert run["ise"] == pytest.approx(reference["ise"], rel=0.02)


def test_a_step_that_suits_or_is_given_is_kept():
    assert analyse("control", model="plague-m1", time={"end": 1}).request["time"]["step"] == 0.001
    assert analyse("control", model="cancer", time={"end": 1, "step": 0.01}).request["time"]["step"] == 0.01


def test_a_delayed_term_is_cancelled_and_its_effort_counted():
    plant = typed("ode", {"x": "2*x(t - 1)"}, [1], history={"x": "exp(-t)"})
    (run,) = runs(plant, [BACKSTEPPING], time={"end": 12})
    # With x = e^−t at all times, the input is −(2e + 1)·x.
    assert run["inputs"]["x"] == pytest.approx(-(2 * np.e + 1) * np.exp(-run["t"]), abs=1e-6)
    assert run["effort"] == pytest.approx((2 * np.e + 1) ** 2 / 2, rel=1e-4)


def test_a_custom_law_may_use_definitions_and_the_past():
    plant = typed("ode", {"x": "0"}, [1], definitions={"twice": "2*x"})
    law = {"type": "custom", "laws": {"x": "-g*twice(t - 1)"}, "parameters": {"g": 0.5}}
    found = analyse("trajectory", model={"kind": "controlled", "plant": plant, "controller": law}, time={"end": 5})
    assert found.result["final_state"]["x"] == pytest.approx(19 / 120)


def test_a_master_keeps_its_events_and_definitions():
    master = typed(
        "ode", {"x": "-rate"}, [1], {"a": 1}, definitions={"rate": "a*x"}, events=[{"at": [1], "set": {"x": "1"}}]
    )
    (run,) = runs(typed("ode", {"x": "x"}, [3]), [BACKSTEPPING], master=master, time={"end": 2})
    assert run["states"]["x_master"][-1] == pytest.approx(np.exp(-1))
    assert run["errors"]["x"][-1] == pytest.approx(2 * np.exp(-2) + (np.exp(-1) - 1) * np.exp(-1))


def test_the_laws_serve_other_derivatives_but_not_orders_above_one():
    (run,) = runs(typed("caputo-fabrizio", {"x": "x^2"}, [1], order=0.5), [BACKSTEPPING], time={"end": 1})
    assert run["final_state"]["x"] == pytest.approx(0.477687540383)  # the closed loop is Dx = −x
    with pytest.raises(InputError, match="order above 1"):
        runs(typed("caputo", {"x": "x"}, order=1.5), [FUZZY])


@pytest.mark.parametrize("model", [typed("ode", {"x": "x + y", "y": "-y"}, [2, 1]), "plague-m0"])
def test_a_pure_sign_slides_with_the_adaptive_solver(model):
    law = [SLIDING | {"layer": 0}]
    (found,), (fixed,) = (runs(model, law, time={"end": 1} | step) for step in ({}, {"step": 2e-5}))
    assert found["ise"] == pytest.approx(fixed["ise"], rel=0.02)


def test_an_angle_reaches_its_target_in_any_turn_if_the_law_repeats_with_it():
    """With θ′ = −sin θ, ∫ sin²θ dt = 1 − cos θ(0), and tan(θ/2) falls as exp(−t)."""
    model = {"kind": "text", "text": "theta' = 0; theta(0) = 5; angles: theta"}
    laws = [{"type": "custom", "laws": {"theta": law}} for law in ("-sin(theta)", "-theta")]
    circular, linear = runs(model, laws, time={"end": 20})
    first = 5 - 2 * np.pi
    assert circular["reached_target"]
    assert circular["errors"]["theta"][[0, -1]] == pytest.approx([first, 0], abs=1e-7)
    assert circular["settling_time"] == pytest.approx(np.log(np.tan(first / 2) / np.tan(0.01 * first)))
    assert linear["ise"] == pytest.approx(12.5)


def test_a_run_that_starts_at_its_aim_settles_after_a_disturbance():
    model = {"kind": "text", "text": "x' = x; x(0) = 0\nat 1: x = x + 2"}
    found = analyse("control", model=model, controllers=[{"type": "custom", "laws": {"x": "-3x"}}], time={"end": 10})
    (run,) = found.result["runs"]
    assert (run["reached_target"], codes(found)) == (True, [])
    assert run["settling_time"] == pytest.approx(1 + np.log(50) / 2)
