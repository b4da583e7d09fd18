import numpy as np
import pytest
from scipy import optimize, stats

from kernels.fitting.noise import NOISES, NegativeBinomial, Normal

Y = np.array([170.0, 95, 120, 51, 66, 25, 38, 14, 17, 5, 9, 3])
MEANS = 200 * np.exp(-0.3 * np.arange(1, 13))
LOG_DENSITIES = {
    "normal": lambda y, mean, spread: stats.norm.logpdf(y, mean, spread),
    "lognormal": lambda y, mean, spread: stats.lognorm.logpdf(y, spread, scale=mean),
    "poisson": lambda y, mean, spread: stats.poisson.logpmf(y, mean),
    "negative-binomial": lambda y, mean, spread: stats.nbinom.logpmf(y, spread, spread / (spread + mean)),
}


def least_over_spreads(name, y, means):
    def value(log):
        return -LOG_DENSITIES[name](y, means, np.exp(log)).sum()

    return optimize.minimize_scalar(value, bounds=np.log([1e-2, 1e7]), options={"xatol": 1e-7}).fun


@pytest.mark.parametrize("name", NOISES)
def test_the_value_is_scipys_at_each_columns_best_spread(name):
    value = NOISES[name](Y, np.array([5, 7]), 2).misfit(MEANS[None]).value[0]
    assert value == pytest.approx(sum(least_over_spreads(name, Y[at], MEANS[at]) for at in np.s_[:5, 5:]), abs=1e-6)


@pytest.mark.parametrize("name", NOISES)
def test_the_residuals_give_the_values_gradient(name):
    noise, steps = NOISES[name](Y, np.array([12]), 2), np.diag(1e-4 * MEANS)
    misfit, expected = noise.misfit(MEANS[None]), noise.misfit(MEANS + steps).value - noise.misfit(MEANS - steps).value
    np.testing.assert_allclose((misfit.residuals * misfit.derivatives)[0], expected / (2e-4 * MEANS), rtol=1e-4)


@pytest.mark.parametrize("dispersion", [0.1, 3, 300])
@pytest.mark.parametrize("size", [0.5, 50, 5e4])
def test_the_dispersion_is_found_however_far_the_means_are_from_the_data(dispersion, size):
    random = np.random.RandomState(0)
    y = random.negative_binomial(dispersion, dispersion / (dispersion + size), 40).astype(float)
    means = size * np.exp(random.normal(size=40) * np.array([[0], [0.1], [3]]))
    expected = [least_over_spreads("negative-binomial", y, lane) for lane in means]
    assert NegativeBinomial(y, np.array([40]), 1).misfit(means).value == pytest.approx(expected, abs=1e-4)


def test_counts_that_vary_less_than_poissons_are_poissons():
    y, sizes = np.round(MEANS), np.array([12])
    values = [NOISES[name](y, sizes, 2).misfit(MEANS[None]).value for name in ("negative-binomial", "poisson")]
    assert values[0] == pytest.approx(values[1], abs=1e-3)


def test_the_threshold_is_the_f_tests_where_a_spread_is_estimated_and_else_chi_squareds():
    assert Normal(Y, np.array([12]), 2).threshold() == pytest.approx(12 * np.log1p(stats.f.ppf(0.95, 1, 10) / 10))
    assert NOISES["poisson"](Y, np.array([12]), 2).threshold() == pytest.approx(stats.chi2.ppf(0.95, 1))


def test_a_column_that_could_be_matched_exactly_shares_its_spread():
    assert [Normal(Y, np.array(sizes), 2).nuisances for sizes in ([4, 8], [3, 9])] == [2, 1]
