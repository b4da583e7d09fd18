import numpy as np
import pytest

from kernels.bifurcation.cycles.condensed import solve_condensed

NODES, SIZE = 3, 2


def random_system(count):
    random = np.random.default_rng(count)
    intervals = random.normal(size=(count, NODES, SIZE, SIZE + 3))
    return intervals, random.normal(size=(2, count * NODES * SIZE + 2)), random.normal(size=2)


@pytest.mark.parametrize("count", [1, 5, 70])
def test_it_solves_the_whole_system(count):
    intervals, rows, sides = random_system(count)
    step, tangent, _ = solve_condensed(intervals, rows, sides)
    for solution, residual, expected in ((step, 1, sides), (tangent, 0, [0, 1])):
        states = solution[:-2].reshape(count, NODES, SIZE)
        later = np.roll(states.reshape(-1, SIZE), -1, axis=0).reshape(states.shape)
        causes = np.column_stack([states[:, 0], np.tile([*solution[-2:], residual], (count, 1))])
        assert np.einsum("knvc,kc->knv", intervals, causes) == pytest.approx(later, abs=1e-7)
        assert rows @ solution == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("count", [5, 70], ids=["LAPACK", "SuperLU"])
@pytest.mark.parametrize("entry", [0, np.nan])
def test_a_singular_matrix_gives_nan(count, entry):
    intervals, rows, sides = random_system(count)
    rows[0] = entry
    assert np.isnan(solve_condensed(intervals, rows, sides)).all()
