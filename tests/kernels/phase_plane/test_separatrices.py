import numpy as np
import pytest

from kernels.equilibria.field import Field
from kernels.phase_plane.separatrices import separatrices
from tests.support import build, typed

BOX = np.array([[-2.0, 2.0], [-2.0, 2.0]])


def branches(kind, x, y):
    with np.errstate(all="ignore"):
        return list(separatrices(Field(build(typed(kind, {"x": x, "y": y}))), {3: np.zeros(2)}, BOX))


@pytest.mark.parametrize(("kind", "x", "y"), [("ode", "-x", "y - 3*x^2"), ("map", "x/2", "2*y - 1.75*x^2")])
def test_the_stable_manifold_is_a_parabola_and_the_unstable_one_an_axis(kind, x, y):
    found = branches(kind, x, y)
    assert [(each["equilibrium"], each["type"]) for each in found] == [(3, "stable")] * 2 + [(3, "unstable")] * 2
    for each in found:
        across, up = each["points"].T
        assert np.abs(up).max() > 2
        assert (up - across**2 if each["type"] == "stable" else across) == pytest.approx(0, abs=2e-3)


def test_a_point_without_a_jacobian_has_none():
    assert branches("ode", "-x", "sqrt(y)") == []
