import numpy as np
import pytest

from kernels.spectra.zeros import Determinant, paired, zeros


class Diagonal(Determinant):
    """M = diag((s − r)(s − r̄)) with s = exp w, and no useful guess."""

    low, high, rest, multivalued = -4.0, 4.0, 0.0, False

    def __init__(self, roots):
        self.roots, self.size = np.array(roots), len(roots)

    def matrices(self, w):
        s = np.exp(w)[:, None, None] * np.eye(self.size)
        return s * (s - 2 * self.roots.real) + np.diag(np.abs(self.roots) ** 2), 2 * s * (s - self.roots.real)

    def modes(self, w):
        return np.exp(w)

    @staticmethod
    def excess(modes):
        return modes.real

    def guesses(self):
        return np.array([np.nan])


def test_the_count_leads_to_every_zero_in_the_strip_with_its_multiplicity():
    function = Diagonal([1 + 2j, 1 + 2j, 0.01 + 5j, -1 + 1j])
    with np.errstate(all="ignore"):
        found, missed, counted = zeros(function)
    roots = paired(function, found)
    assert (missed, counted) == (0, True)
    assert sorted(roots[roots.real > 0], key=np.imag) == pytest.approx(
        [0.01 - 5j, *[1 - 2j] * 2, *[1 + 2j] * 2, 0.01 + 5j]
    )
