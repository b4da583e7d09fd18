import numpy as np
import pytest

from kernels.fitting.jacobian import Jacobian
from tests.kernels.fitting.cases import T, likelihood_of
from tests.support import typed

BOUNDS = {"k": [0.1, 1], "y(0)": [1, 5]}
VALUES = np.array([[0.3, 2], [0.1, 5], [1, 1]])  # the last two lie on bounds


@pytest.mark.parametrize(("equation", "by_equations"), [("-k*y", True), ("-k*abs(y)", False)])
def test_the_derivatives_of_a_decay_and_of_its_increase(equation, by_equations):
    model = typed("ode", {"y": equation}, [1], {"k": 1})
    k, start = VALUES.T
    t = np.append(0, T)[:, None]
    exact = np.exp(-k * t) * np.array([start + 0 * t, -t * start, 1 + 0 * t * k])
    for expression, expected in (("y", exact[:, 1:]), ("increase(y)", np.diff(exact, axis=1))):
        jacobian = Jacobian(likelihood_of(model, BOUNDS, T, observe={"y": expression}).model)
        values, derivatives = jacobian(VALUES)
        assert jacobian.by_equations == by_equations
        np.testing.assert_allclose([values[0], *derivatives[:, 0]], expected, rtol=1e-4, atol=1e-7)


def test_an_orbit_that_diverges_spoils_only_its_own_lane():
    """y = 1/(1 − kt)"""
    model = likelihood_of(typed("ode", {"y": "k*y^2"}, [1], {"k": 1}), {"k": [0, 1]}, T).model
    values, derivatives = Jacobian(model)(np.array([[0.05], [0.4]]))
    np.testing.assert_allclose(derivatives[0, 0, :, 0], T / (1 - 0.05 * T) ** 2, rtol=1e-7)
    assert np.isnan(values[0, :, 1]).tolist() == (T > 2.5).tolist()
