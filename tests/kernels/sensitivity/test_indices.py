import numpy as np
import pytest

from kernels.sensitivity.design import saltelli_design, sobol_samples
from kernels.sensitivity.indices import prcc, sobol

SPANS, CONTINUOUS = np.tile([-np.pi, np.pi], (3, 1)), np.full(3, False)
# The parts of the variance of Ishigami's function: from a alone, from b alone, and from a with c.
A, B, AC = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, np.pi**8 / 100 * (1 / 18 - 1 / 50)
EXACT = np.array([[A, B, 0], [A + AC, B, AC]]) / (A + B + AC)


def ishigami_indices(samples):
    a, b, c = np.moveaxis(saltelli_design(samples), -1, 0)
    first, second, *mixed = np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)
    return np.array(sobol(first, second, np.array(mixed)))


def test_ishigamis_function_has_its_exact_indices():
    np.testing.assert_allclose(ishigami_indices(sobol_samples(SPANS, CONTINUOUS, 2**14, 0))[..., 0], EXACT, atol=0.005)


def test_the_intervals_of_random_samples_cover_95_times_in_100():
    random = np.random.RandomState(0)
    found = np.array([ishigami_indices(random.uniform(-np.pi, np.pi, (2, 500, 3))) for _ in range(200)])
    assert ((found[..., 1] < EXACT) & (found[..., 2] > EXACT)).mean() == pytest.approx(0.95, abs=0.02)


def test_an_integer_input_takes_each_value_equally_often():
    samples = sobol_samples(np.array([[2.0, 5]]), np.array([True]), 64, 0)
    assert np.bincount(samples.astype(int).ravel()).tolist() == [0, 0, 32, 32, 32, 32]


def test_prcc_sees_a_monotone_trend_and_says_when_there_is_none():
    inputs = np.random.RandomState(0).uniform(-1, 1, (400, 2))
    indices, explained = prcc(inputs, np.exp(-9 * inputs[:, 0]))
    assert [*indices[0], indices[1, 0], explained] == pytest.approx([-1, -1, -1, 0, 1], abs=1e-6)
    assert prcc(inputs, inputs[:, 0] ** 2)[1] < 0.05
