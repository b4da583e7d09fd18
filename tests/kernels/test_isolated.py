import ctypes
import math
import os
import time

import networkx
import numpy as np
import psutil
import pytest

from kernels.compiler import machine_code
from kernels.isolated import isolated
from kernels.pacing import paced_by
from kernels.systems import graphs

ADD_COSINE = """
declare double @cos(double)
define double @model(double %x) {
  %c = call double @cos(double %x)
  %y = fadd double %c, 1.5
  ret double %y
}
"""


def children_after_cancelling(action):
    def cancel(_):
        raise InterruptedError

    before = set(psutil.Process().children())
    with pytest.raises(InterruptedError), paced_by(cancel):
        action()
    return set(psutil.Process().children()) - before


def test_a_childs_value_error_or_death_comes_back():
    assert isolated(bytes.upper, b"a" * 10**6) == b"A" * 10**6
    with pytest.raises(ValueError, match="domain"):
        isolated(math.acos, 2)
    with pytest.raises(RuntimeError, match="no answer"):
        isolated(os._exit, 1)


def test_a_child_is_used_again_unless_it_has_died():
    first = isolated(os.getpid)
    assert isolated(os.getpid) == first != os.getpid()
    psutil.Process(first).kill()
    psutil.Process(first).wait()
    assert isolated(os.getpid) != first


def test_cancelling_kills_the_child():
    assert not children_after_cancelling(lambda: isolated(time.sleep, 600))


def test_a_long_text_is_compiled_elsewhere_and_linked_here():
    text = ADD_COSINE + "\n" * 10_000
    assert not children_after_cancelling(lambda: machine_code.load(text, 2))
    engine, _ = machine_code.load(text, 2)
    assert ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(engine.get_function_address("model"))(0) == 2.5


def test_a_graph_that_takes_minutes_can_be_cancelled():
    assert not children_after_cancelling(graphs.Graph("watts-strogatz", 600, 598, 1.0).components)


@pytest.mark.thorough
def test_a_graph_made_elsewhere_is_the_same(monkeypatch):
    monkeypatch.setattr(graphs, "_MOST_LOCAL_DRAWS", 0)
    edges = graphs._pairs(graphs.Graph("watts-strogatz", 20, 4, 0.5, seed=3))
    np.testing.assert_array_equal(edges, list(networkx.watts_strogatz_graph(20, 4, 0.5, 3).edges))
