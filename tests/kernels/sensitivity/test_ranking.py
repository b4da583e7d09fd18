import numpy as np
import pytest

from kernels.sensitivity.design import saltelli_design, sobol_samples
from kernels.sensitivity.pilots import Accuracy
from kernels.sensitivity.ranking import rank
from kernels.systems.axis import Axis

AXES = [Axis(name, False, 2, (0, 1)) for name in "ab"]
EXACT = Accuracy(1e-6, 0.0, False)


def ranked(function, count=2048, accuracy=EXACT):
    samples = sobol_samples(np.array([axis.span for axis in AXES]), np.full(2, False), count, 0)
    return rank(AXES, samples, function(*np.moveaxis(saltelli_design(samples), -1, 0)), accuracy)


def test_a_sum_shares_its_variance_by_the_squares_of_its_weights():
    ranking = ranked(lambda a, b: a + 2 * b)
    np.testing.assert_allclose([ranking.first_order[:, 0], ranking.total[:, 0]], [[0.2, 0.8]] * 2, atol=0.005)
    assert (ranking.inaccurate, ranking.notices) == (False, [])


@pytest.mark.parametrize(("error", "inaccurate"), [(0.019, False), (0.021, True)])
def test_the_solvers_error_is_judged_against_the_spread(error, inaccurate):
    accuracy = Accuracy(1e-6, error * np.sqrt(5 / 12), False)
    assert ranked(lambda a, b: 1e7 + a + 2 * b, accuracy=accuracy).inaccurate == inaccurate


def test_a_spread_that_is_only_the_solvers_error_is_not_ranked():
    ranking = ranked(lambda a, b: 1 + 1e-6 * a, 64, Accuracy(1e-6, 1e-6, True))
    assert ([notice.code for notice in ranking.notices], ranking.inaccurate) == (["constant-outcome"], False)


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_a_skewed_outcome_with_enough_samples_is_not_doubted(unit):
    assert ranked(lambda a, b: unit * np.exp(2 * a * b), 8192).notices == []


@pytest.mark.parametrize(
    ("function", "count", "code"),
    [
        (lambda a, b: a + b, 16, "too-few-samples"),
        (lambda a, b: np.cos(6.3 * a) + b, 2048, "not-monotone"),
        (lambda a, b: np.exp(200 * a * b), 2048, "too-few-samples"),
        (lambda a, b: 1 + 1e-13 * a, 64, "constant-outcome"),
        (lambda a, b: np.where(b < 0.9, a + b, np.nan), 2048, "diverged"),
        (lambda a, b: a * np.nan, 64, "diverged"),
    ],
)
def test_each_weakness_has_its_notice(function, count, code):
    assert [notice.code for notice in ranked(function, count).notices] == [code]
