import mpmath
import numpy as np
import pytest

from kernels.spectra.eigenvalues import eigenvalues_with_errors
from kernels.spectra.linearisation import Linearisation


@pytest.mark.parametrize("seed", range(4))
def test_the_errors_bound_the_distance_to_the_true_eigenvalues_in_any_units(seed):
    random = np.random.default_rng(seed)
    units = 10 ** random.uniform(-9, 9, 3)
    matrix = random.normal(size=(3, 3)) * units / units[:, None]
    with mpmath.workdps(80):
        truth = np.array(mpmath.eig(mpmath.matrix(matrix.tolist()), right=False), dtype=complex)
    values, errors = eigenvalues_with_errors(Linearisation(matrix))
    assert (np.abs(values[:, None] - truth).min(axis=1) <= errors).all()
    assert errors.max() < 1e-12


def test_a_defective_eigenvalue_has_a_finite_error():
    values, errors = eigenvalues_with_errors(Linearisation(np.array([[1.0, 1.0], [-1.0, -1.0]])))
    assert values.tolist() == [0, 0]
    assert ((errors > 0) & (errors < 1e-6)).all()
