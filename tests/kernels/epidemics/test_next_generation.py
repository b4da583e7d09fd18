import pytest

from kernels.epidemics.next_generation import NextGeneration
from kernels.errors import InputError
from tests.support import build, typed


def generation(equations, infected, kind="ode", **fields):
    system = build(typed(kind, equations, dict.fromkeys(equations, 0.5), {"b": 6}, **fields))
    return NextGeneration(system, infected, None)


def test_hosts_and_vectors_make_only_each_other():
    found = generation({"x": "b*y*(1 - x) - 2*x", "y": "4*x*(1 - y) - 3*y"}, ["x", "y"])
    assert found.matrix.tolist() == [[0, 2], [2, 0]]
    assert (found.value, found.elasticities()) == (pytest.approx(2), {"b": 0.5})
    assert found.threshold_test() == (True, False, False)


def test_infected_who_never_leave_have_no_number():
    with pytest.raises(InputError, match="do not die out"):
        generation({"I": "b*I*(1 - I)"}, ["I"])


def test_a_non_singular_derivative_is_stable_beyond_its_pole_although_r0_is_large():
    test = generation({"I": "b*I*(1 - I) - I"}, ["I"], "caputo-fabrizio", order=0.5).threshold_test()
    assert (test.unstable, test.stable_above_one, test.is_threshold) == (False, True, False)
