import math

import numpy as np
import pytest

from kernels.long_run.samples import extrema, multiples
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits
from tests.kernels.long_run.blocks import experiment
from tests.support import typed


@pytest.mark.parametrize("method", ["adaptive", "rk4"])
@pytest.mark.parametrize("row", [0, 2], ids=["state", "term"])
def test_a_cosines_extrema_fall_at_the_multiples_of_pi(method, row):
    model = typed("ode", {"x": "v", "v": "-x"}, [1, 0], definitions={"y": "x + 0*v"})
    orbits = Orbits(experiment(model, method=method, time={"end": 30, "transient": 10, "step": 0.01}))
    samples, extent = extrema(orbits, row, 8, minima=True)
    assert samples.times[samples.filled()] == pytest.approx(math.pi * np.arange(4, 10), abs=1e-4)
    assert samples.values[:, 0][samples.filled()] == pytest.approx([1, -1] * 3, abs=1e-5)
    assert extent == pytest.approx([2], abs=1e-4)


def test_multiples_at_both_ends_survive_rounding():
    clock = Clock.spanning(0.7, 0.1, 0.3)
    assert multiples(clock, 0.1, 10) == pytest.approx([0.3, 0.4, 0.5, 0.6, 0.7])
    assert multiples(clock, 0.1, 2, phase=0.5) == pytest.approx([0.55, 0.65])
    assert multiples(clock, 1, 10).size == 0
