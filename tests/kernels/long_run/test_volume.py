import pytest

from kernels.long_run.volume import last_by_volume
from kernels.pacing import paced_by
from kernels.systems.variational import Tangents
from tests.kernels.long_run.blocks import experiment
from tests.support import analyse, typed


def test_a_stiff_spectrum_is_the_eigenvalues():
    model = typed("ode", {"x": "-1e7*(x - y)", "y": "-y + sin(t)"})
    assert last_by_volume(experiment(model, time={"end": 100}), Tangents(2))
    found = analyse("lyapunov", model=model, time={"end": 100}, check=False).result
    assert found["exponents"] == pytest.approx([-1, -1e7], rel=1e-4)


def test_the_probe_for_stiffness_costs_no_more_for_a_longer_run():
    def cost(end):
        run, costs = experiment(typed("ode", {"x": "v", "v": "-x"}), time={"end": end}), []
        with paced_by(costs.append):
            assert not last_by_volume(run, Tangents(2))
        return sum(costs)

    assert cost(1e7) == pytest.approx(cost(1e5), rel=0.1)
