from types import SimpleNamespace

import pytest

from kernels.errors import InputError
from kernels.kinds import MAP, ODE
from kernels.systems.system import Times
from service.analyses.clock import Time, clock_for
from tests.support import codes, prepare

FLOW = SimpleNamespace(kind=ODE, times=Times(step=0.5, end=400, transient=100, trajectory_end=60))
ITERATED = SimpleNamespace(kind=MAP, times=Times(step=1, end=400, transient=100, trajectory_end=60))


@pytest.mark.parametrize(
    ("system", "given", "long_run", "expected"),
    [
        (FLOW, {}, False, (60, 0, 0.5)),
        (FLOW, {}, True, (400, 100, 0.5)),
        (FLOW, {"transient": 10}, False, (70, 10, 0.5)),
        (FLOW, {"transient": 10}, True, (310, 10, 0.5)),
        (FLOW, {"end": 10}, True, (10, 2.5, 0.1)),
        (ITERATED, {"end": 10}, True, (10, 2, None)),
    ],
)
def test_defaults_follow_the_model(system, given, long_run, expected):
    clock = clock_for(time := Time(**given), system, long_run)
    assert (time.end, time.transient, time.step) == expected
    assert (clock.end, clock.first * clock.step) == expected[:2]


def test_a_long_run_keeps_a_step_after_its_transient():
    assert [clock_for(Time(end=4, step=1, transient=3.5), FLOW, each).first for each in (True, False)] == [3, 4]


@pytest.mark.parametrize("field", ["end", "transient", "step"])
def test_a_map_counts_iterations(field):
    with pytest.raises(InputError) as caught:
        clock_for(Time(**{field: 2.5} | ({} if field == "end" else {"end": 9})), ITERATED, False)
    assert caught.value.pointer == f"/time/{field}"


def test_a_step_that_does_not_divide_the_end_gets_a_notice():
    found = (codes(prepare("trajectory", model="lorenz", time={"end": 0.07, "step": step})) for step in (0.01, 0.03))
    assert list(found) == [[], ["step-adjusted"]]
