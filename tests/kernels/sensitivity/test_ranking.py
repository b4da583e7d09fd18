import numpy as np
import pytest

from kernels.sensitivity.design import saltelli_design, sobol_samples
from kernels.sensitivity.ranking import rank
from kernels.systems.axis import Axis

AXES = [Axis(name, False, 2, (0, 1)) for name in "ab"]


def ranked(function, count=2048):
    samples = sobol_samples(np.array([axis.span for axis in AXES]), np.full(2, False), count, 0)
    return rank(AXES, samples, function(*np.moveaxis(saltelli_design(samples), -1, 0)), tolerance=1e-6)


def test_a_sum_shares_its_variance_by_the_squares_of_its_weights():
    ranking = ranked(lambda a, b: a + 2 * b)
    np.testing.assert_allclose([ranking.first_order[:, 0], ranking.total[:, 0]], [[0.2, 0.8]] * 2, atol=0.005)
    assert (ranking.spread, ranking.notices) == (pytest.approx(np.sqrt(5 / 12), rel=1e-3), [])


@pytest.mark.parametrize(
    ("function", "count", "code"),
    [
        (lambda a, b: a + b, 16, "too-few-samples"),
        (lambda a, b: np.cos(6.3 * a) + b, 2048, "not-monotone"),
        (lambda a, b: 1 + 1e-6 * a, 64, "constant-outcome"),
        (lambda a, b: np.where(b < 0.9, a + b, np.nan), 2048, "diverged"),
        (lambda a, b: a * np.nan, 64, "diverged"),
    ],
)
def test_each_weakness_has_its_notice(function, count, code):
    assert [notice.code for notice in ranked(function, count).notices] == [code]
