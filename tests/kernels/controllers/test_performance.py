import math

import pytest

from tests.support import analyse, typed


def scored(law, end=10, kind="ode", method=None, **plant):
    model, controller = typed(kind, {"x": "0"}, [1], **plant), {"type": "custom", "laws": {"x": law}}
    return analyse("control", model=model, controllers=[controller], time={"end": end}, method=method).result["runs"][0]


@pytest.mark.parametrize("method", ["adaptive", "rk4"])
def test_a_decay_has_its_closed_form(method):
    run = scored("-x", method=method)
    assert (run["ise"], run["effort"], run["settling_time"]) == pytest.approx((0.5, 0.5, math.log(50)))
    assert run["reached_target"]


def test_kicks_between_the_steps_of_the_grid_are_scored_exactly():
    run = scored("-20*x", 4.5, events=[{"every": 1, "set": {"x": "x + 1"}}])
    assert (run["ise"], run["effort"], run["settling_time"]) == pytest.approx((0.125, 50, 4 + math.log(50) / 20))


def test_a_law_with_a_switch_of_its_own():
    run = scored("if(x > 0.1, -3, -x)")
    assert (run["effort"], run["settling_time"]) == pytest.approx((9 * 0.3 + 0.005, 0.3 + math.log(5)))


def test_an_offset_settles_without_reaching_and_a_late_escape_does_neither():
    offset, escape = scored("3*(0.01 - x)"), scored("-x", events=[{"at": [9], "set": {"x": "x + 1"}}])
    assert (offset["settling_time"], offset["reached_target"]) == (pytest.approx(math.log(99) / 3), False)
    assert (escape["settling_time"], escape["reached_target"]) == (None, False)


def test_a_maps_scores_are_sums():
    run = scored("x/2", 8, "map")
    assert (run["ise"], run["effort"]) == pytest.approx(((1 - 4**-9) / 0.75, (1 - 4**-9) / 3))
    assert (run["settling_time"], run["reached_target"]) == (6, True)
