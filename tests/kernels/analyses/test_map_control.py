import numpy as np
import pytest

from kernels.errors import InputError
from tests.support import analyse, codes, mentions, span, states, typed

PLACEMENT, FEEDBACK, HYBRID = ({"type": name} for name in ("pole-placement", "delayed-feedback", "hybrid"))


def closed(plant, controller):
    return {"kind": "controlled", "plant": plant, "controller": controller}


def multipliers_at(point, model, **request):
    box = {x: [value - 1e-6, value + 1e-6] for x, value in point.items()}
    (found,) = analyse("equilibria", model=model, box=box, **request).result["equilibria"]
    return found["eigenvalues"] @ [1, 1j]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "r", "point"),
    [
        ("richards-delay", 3.1, [8, 8]),
        ("nicholson-bailey", 1.7, [10 / 11, 10 / 11]),
        ("nicholson-bailey", 2.5, [10 / 11, 10 / 11]),
        ("ricker", 3, [10]),
    ],
)
def test_the_papers_maps_are_tamed_or_a_warning_says_why(model, r, point):
    late = [each | {"switch_on": 40} for each in (PLACEMENT, FEEDBACK, HYBRID)]  # once the orbit is on its attractor
    found = analyse("control", model=model, parameters={"r": r}, controllers=late, time={"end": 1000})
    for run in found.result["runs"]:
        assert np.ptp(run["states"]["x"][20:40]) > 0.5 * point[0]
        if run["controller"] == "delayed-feedback" and model == "nicholson-bailey":  # whose populations crash
            assert mentions(found, "Delayed feedback makes the fixed point (0.909091, 0.909091) stable, but")
            assert "small-basin" in codes(found)
            continue
        assert run["reached_target"]
        assert list(run["final_state"].values()) == pytest.approx(point, abs=1e-7)
        assert all(abs(inputs[-1]) < 1e-7 for inputs in run["inputs"].values())


def test_hybrid_control_moves_the_logistic_flip():
    found = analyse("thresholds", model=closed("logistic", HYBRID), parameters={"r": 3.9}, axis=span("rho", 0.1, 1))
    assert [(each["type"], each["value"]) for each in found.result["thresholds"]] == [("flip", pytest.approx(2 / 2.9))]


def test_the_poles_are_where_they_were_put():
    x = (np.sqrt(0.7**2 + 4 * 1.4) - 0.7) / 2.8
    for through in ({"parameter": "a"}, {"variable": "y"}):
        model = closed("henon", PLACEMENT | through | {"poles": [0.5, -0.2]})
        assert multipliers_at({"x": x, "y": 0.3 * x}, model) == pytest.approx([0.5, -0.2], abs=1e-7)


@pytest.mark.parametrize("period", [1, 2, 3])
def test_small_changes_of_a_parameter_hold_an_unstable_cycle(period):
    model = closed("logistic", PLACEMENT | {"parameter": "r", "period": period, "limit": 0.04})
    x = states(analyse("trajectory", model=model, parameters={"r": 3.9}, time={"end": 5000}))[:, 0]
    used = x[1:] / (x[:-1] * (1 - x[:-1]))
    assert np.abs(used - 3.9).max() <= 0.04 + 1e-12
    assert used[-10:] == pytest.approx(3.9, abs=1e-10)
    assert len(set(x[-12:].round(9))) == period


def test_delayed_feedback_holds_a_two_cycle_with_its_memory():
    (run,) = analyse(
        "control", model="logistic", parameters={"r": 3.9}, controllers=[FEEDBACK | {"period": 2}], time={"end": 1500}
    ).result["runs"]
    cycle = (4.9 + np.array([-1, 1]) * np.sqrt(0.9 * 4.9)) / 7.8
    assert [each["x"] for each in run["target"]] == pytest.approx(cycle)
    assert sorted(run["states"]["x"][-2:]) == pytest.approx(cycle)
    assert run["reached_target"]


def test_a_given_gain_is_pyragass_law():
    model = closed("logistic", FEEDBACK | {"gain": -0.5, "limit": 9})
    x = states(analyse("trajectory", model=model, parameters={"r": 3.6}, initial={"x": 0.7}))[:, 0]
    assert x[2:] == pytest.approx(3.6 * x[1:-1] * (1 - x[1:-1]) - 0.5 * (x[:-2] - x[1:-1]))


def test_what_cannot_be_tamed_says_why():
    found = analyse("control", model="logistic", controllers=[each | {"target": [0]} for each in (FEEDBACK, HYBRID)])
    assert not any(run["reached_target"] for run in found.result["runs"])
    assert mentions(found, "odd number") and mentions(found, "real part")
    assert {"target-unstable", "target-missed"} <= set(codes(found))
    with pytest.raises(InputError, match=r"'r' cannot steer.*'K'"):  # the fixed point is K whatever r is
        analyse("control", model="richards-delay", parameters={"r": 2.8}, controllers=[PLACEMENT | {"parameter": "r"}])
    with pytest.raises(InputError, match="no fixed point"):
        analyse("control", model=typed("map", {"x": "x + 1"}))
    with pytest.raises(InputError, match="derived for maps"):
        analyse("control", model="lorenz", controllers=[HYBRID])


@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_the_laws_do_not_depend_on_units(unit):
    model = typed("map", {"x": "1 - 1.4*x^2 + y/u", "y": "0.3*u*x"}, [0.1, 0.1 * unit], {"u": unit})
    for run in analyse("control", model=model, time={"end": 600}).result["runs"]:
        assert (run["final_state"]["x"], run["final_state"]["y"] / unit) == pytest.approx((0.63135448, 0.18940634))


def test_a_typed_delay_and_a_late_switch():
    plant = typed("map", {"x": "2.2*x*(1 - x(t - 1))"}, [0.3])
    for controller in (PLACEMENT, FEEDBACK, HYBRID):
        model = closed(plant, controller | {"switch_on": 50})
        found, free = (
            analyse("trajectory", model=each, time={"end": 500}).result["states"]["x"] for each in (model, plant)
        )
        assert found[:51] == pytest.approx(free[:51])
        assert found[-1] == pytest.approx(1 - 1 / 2.2)


def test_a_map_follows_a_master():
    master = typed("map", {"x": "3.2*x*(1 - x)"}, [0.4])
    (run,) = analyse("control", model="ricker", master=master).result["runs"]
    assert (run["settling_time"], run["final_error"]) == (1, pytest.approx(0, abs=1e-12))


def test_hybrid_control_keeps_a_delay():
    plant = typed("map", {"x": "2.25*x*(1 - x(t - 1))"}, [0.5])
    x = np.array(analyse("trajectory", model=closed(plant, HYBRID | {"rho": 0.5})).result["states"]["x"])
    assert x[2:] == pytest.approx(0.5 * 2.25 * x[1:-1] * (1 - x[:-2]) + 0.5 * x[1:-1])
    found = analyse("control", model=plant, controllers=[HYBRID | {"rho": 0.9}])
    assert mentions(found, "only for rho under 0.8.")  # λ² − λ + ρ(r − 1) = 0


@pytest.mark.parametrize("controller", [FEEDBACK | {"variable": "x", "gain": 0.15}, FEEDBACK, HYBRID])
def test_a_double_root_is_a_target_that_feedback_cannot_make_stable(controller):
    plant = typed("map", {"x": "x + 0.42 - 0.35*x - 0.25*x*y", "y": "y + 0.25*x*y - 0.3*y"}, [0.9, 0.05])  # R0 = 1
    found = analyse("control", model=plant, controllers=[controller], time={"end": 50})
    assert found.result["runs"][0]["target"] == [pytest.approx({"x": 1.2, "y": 0}, abs=1e-6)]
    assert "target-unstable" in codes(found)


def test_a_fixed_point_at_its_flip_is_no_cycle():
    with pytest.raises(InputError, match="no cycle"):
        analyse("control", model="logistic", parameters={"r": 3}, controllers=[FEEDBACK | {"period": 2}])
