import numpy as np
import pytest
from scipy import optimize, stats

from kernels.fitting.estimate import Estimate
from kernels.fitting.profiles import profiles
from kernels.fitting.search import Search
from tests.kernels.fitting.cases import LINE, T, least_squares_point, likelihood_of, line
from tests.support import typed


def profiled(likelihood, point, stop_if_beaten=True):
    return profiles(likelihood, Estimate(likelihood, point), likelihood.noise.threshold(), stop_if_beaten)


def interval(found, unknown):
    return [side.values([side.end]).item() for side in found.sides[unknown]]


def test_a_linear_model_has_students_exact_intervals():
    likelihood, fit = line(), stats.linregress(T, LINE)
    found = profiled(likelihood, least_squares_point(likelihood))
    assert (found.converged, found.better) == (True, None)
    for unknown, (value, error) in enumerate([(fit.slope, fit.stderr), (fit.intercept, fit.intercept_stderr)]):
        assert interval(found, unknown) == pytest.approx(stats.t.interval(0.95, 10, value, error), abs=1e-3 * error)


def test_a_poisson_mean_has_its_lopsided_interval():
    y = np.array([0.0, 1, 0, 2])
    likelihood = likelihood_of(typed("map", {"y": "y"}, [1]), {"y(0)": [0.01, 100]}, y, T[:4], noise="poisson")

    def excess(mean):
        return 2 * (stats.poisson.logpmf(y, 0.75) - stats.poisson.logpmf(y, mean)).sum() - stats.chi2.ppf(0.95, 1)

    expected = [optimize.brentq(excess, 0.75, end) for end in (0.01, 100)]
    assert interval(profiled(likelihood, likelihood.box.points(np.array([0.75]))), 0) == pytest.approx(expected, 1e-3)


def test_an_interval_that_reaches_a_bound_is_open_there():
    likelihood = line(slopes=(-9, 0.45))
    found = profiled(likelihood, least_squares_point(likelihood))
    assert ([side.closed for side in found.sides[0]], interval(found, 0)[1]) == ([True, False], 0.45)


def test_a_profile_from_a_poor_point_meets_a_better_one():
    likelihood = line()
    poor = least_squares_point(likelihood) + np.array([0.01, 0])
    values = likelihood.values(np.array([profiled(likelihood, poor).better, poor]))
    assert values[0] < values[1] - 1
    assert profiled(likelihood, poor, stop_if_beaten=False).better is None


def test_an_interval_reaches_across_to_a_rival_optimum():
    y = 0.25 * T + np.random.RandomState(0).normal(0, 0.1, len(T))
    likelihood = likelihood_of(typed("ode", {"y": "k^2"}, [0], {"k": 1}), {"k": [-1, 1]}, y)
    point = likelihood.box.points(np.sqrt([T @ y / (T @ T)]))
    points = np.array([point, 1 - point])
    best = Search(likelihood).best_fit({"points": points, "values": likelihood.values(points)})
    alone, with_rival = interval(profiled(likelihood, point), 0), interval(best.profiles, 0)
    assert alone[0] > 0.4
    assert with_rival == pytest.approx([-alone[1], alone[1]], rel=1e-3)
