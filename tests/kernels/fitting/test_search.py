import numpy as np
import pytest

from kernels.fitting.diagnostics import fit_notices
from kernels.fitting.search import Search, agreeing
from tests.kernels.fitting.cases import LINE, T, line


def searched(y, **bounds):
    search = Search(line(y, **bounds))
    optima = search.descend(search.starts(4, np.random.RandomState(0), with_nominal=False))
    return search.best_fit(optima), optima["values"]


def test_the_models_own_values_are_the_first_start_however_poor():
    likelihood = line()
    starts = Search(likelihood).starts(8, np.random.RandomState(0), with_nominal=True)
    assert likelihood.box.values(starts[0]) == pytest.approx([0, 0], abs=1e-12)
    assert len(np.unique(starts, axis=0)) == 8


def test_every_start_finds_the_least_squares_line():
    best, values = searched(LINE)
    assert best.estimate.values == pytest.approx(np.polyfit(T, LINE, 1))
    assert (agreeing(values), list(fit_notices(best, values))) == (4, [])


def test_a_fit_that_no_second_start_reached_is_doubted():
    best, values = searched(LINE)
    assert [notice.code for notice in fit_notices(best, values + np.arange(4))] == ["local-optimum"]


@pytest.mark.parametrize(("highest", "code"), [(0.39, "at-bound"), (0.45, "unidentifiable")])
def test_a_bound_that_cuts_the_estimate_or_its_interval_is_doubted(highest, code):
    assert [notice.code for notice in fit_notices(*searched(LINE, slopes=(-9, highest)))] == [code]


def test_the_autocorrelation_is_the_residuals_at_lag_one():
    residuals = np.sin(T / 2)
    expected = residuals[1:] @ residuals[:-1] / (residuals @ residuals) * np.sqrt(len(T))
    assert line().autocorrelation(LINE + residuals) == pytest.approx([expected])
