import math

import pytest

from kernels.long_run.time_scale import fastest_time, shortest_run
from tests.support import build, typed


@pytest.mark.parametrize(
    ("model", "time"),
    [
        (typed("ode", {"x": "v", "v": "-1e6*x"}), 1e-3),
        (typed("caputo", {"x": "-100*x"}, order=0.5), 1e-4),
        (typed("ode", {"x": "-x + sin(50*t)"}), 0.02),
        (typed("ode", {"x": "4"}, [2]), 0.5),
    ],
)
def test_the_fastest_time(model, time):
    assert fastest_time(build(model)) == pytest.approx(time)


@pytest.mark.parametrize(
    ("equation", "time"), [("sin(t/100) - x", 200 * math.pi), ("-x(t - 30)", 30), ("heaviside(t - 500) - x", 500)]
)
def test_a_runs_second_half_holds_the_forcing_the_delay_or_the_switch(equation, time):
    assert 2 * time < shortest_run(build(typed("ode", {"x": equation}))) <= 32 * time
