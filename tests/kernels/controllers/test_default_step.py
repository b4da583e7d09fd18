import pytest

from kernels.controllers.default_step import suited_step
from tests.support import build, typed


@pytest.mark.parametrize(("resolution", "divisor"), [(0.1, 1), (0.2, 2), (1, 10), (1e4, 100)])
def test_the_step_is_shortened_until_it_resolves_the_fastest_rate(resolution, divisor):
    step = build(typed("ode", {"x": "-x"})).times.step
    system = build(typed("ode", {"x": "-k*x^2/2"}, [1], {"k": resolution / step}))
    assert suited_step(system, 0) == pytest.approx(step / divisor)
