import numpy as np
import pytest
from scipy.stats import sem

from kernels.long_run.growth import change_of_units, mean_rate


def test_equal_batches_give_the_standard_error_of_their_mean():
    growth = np.random.default_rng(0).normal(3, 1, (16, 2))
    np.testing.assert_allclose(mean_rate(growth, np.full(16, 5.0)), (growth.mean(axis=0) / 5, sem(growth) / 5))


def test_a_vector_that_turns_to_a_larger_variable_shrinks_in_its_units():
    vectors = np.eye(2).reshape(2, 1, 2, 1)
    assert change_of_units(vectors, np.array([[1.0], [100.0]])).item() == pytest.approx(-np.log(100))
    assert change_of_units(vectors, np.array([[1.0], [0.0]])).item() == 0
