import numpy as np
import pytest
from scipy import stats

from kernels.fitting.estimate import Estimate
from tests.kernels.fitting.cases import LINE, T, least_squares_point, likelihood_of, line
from tests.support import typed


def test_a_line_has_the_textbooks_errors_and_band():
    likelihood, regression = line(), stats.linregress(T, LINE)
    estimate = Estimate(likelihood, least_squares_point(likelihood))
    assert estimate.standard_errors() == pytest.approx([regression.stderr, regression.intercept_stderr])
    ((value, low, high),) = estimate.bands(T, T)
    half = stats.t.ppf(0.975, 10) * regression.stderr * np.sqrt(T.var() + (T - T.mean()) ** 2)
    np.testing.assert_allclose([value - low, high - value], [half, half], rtol=1e-6)


def test_two_unknowns_that_act_only_as_a_product_are_flat():
    model = typed("ode", {"y": "a*b"}, [0], {"a": 1, "b": 1})
    estimate = Estimate(likelihood_of(model, {"a": [0.1, 2], "b": [0.1, 2], "y(0)": [-9, 9]}, LINE), np.full(3, 0.6))
    assert estimate.flat.tolist() == np.isinf(estimate.standard_errors()).tolist() == [True, True, False]


def test_information_that_is_undefined_determines_nothing():
    likelihood = likelihood_of(typed("ode", {"y": "k*y^2"}, [1], {"k": 1}), {"k": [1, 2]}, LINE)
    assert np.isinf(Estimate(likelihood, np.array([0.5])).standard_errors()).all()
