import gc
import weakref

import numpy as np
import pytest

from kernels.compiler import model
from kernels.expressions.parser import parse
from kernels.solvers.experiment import Experiment
from kernels.solvers.fixed.solvers import Iteration
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits
from tests.support import analyse, build, states, typed


@pytest.mark.thorough
def test_code_is_freed_when_evicted_but_never_while_in_use():
    orbits = Orbits(Experiment(build(typed("map", {"x": "x + 1.25"}, [0])), Clock(8, 8), Iteration()))
    unused = weakref.ref(model.compiled((parse("x + 2.25", "x"),), ("x",), 8))
    for number in range(model.CACHED_MODELS):
        model.compiled((parse(f"x + {number}.125", "x"),), ("x",), 8)
    gc.collect()
    assert unused() is None
    orbits.advance(8)
    assert orbits.state[0, 0] == 10


@pytest.mark.thorough
def test_a_large_model():
    count = 200
    equations = {
        f"x{i}": f"0.5*sin(x{(i + 1) % count}) + 0.3*exp(-x{i}^2) + 0.1*abs(x{i - 1 if i else 1})^1.5"
        for i in range(count)
    }
    x = np.linspace(0, 1, count)
    found = states(analyse("trajectory", model=typed("map", equations, x.tolist()), time={"end": 1}))[1]
    np.testing.assert_allclose(
        found, 0.5 * np.sin(np.roll(x, -1)) + 0.3 * np.exp(-(x**2)) + 0.1 * np.append(x[1], x[:-1]) ** 1.5
    )
