import numpy as np
import pytest

from kernels.bifurcation.cycles.multipliers import across_flow, product_eigenvalues


def test_tiny_multipliers_keep_their_digits():
    bases = np.random.default_rng(0).normal(size=(40, 4, 4)) + 3 * np.eye(4)
    step = np.array([[3, 0, 0, 0], [0, 0.8, -0.6, 0], [0, 0.6, 0.8, 0], [0, 0, 0, -0.1]])
    found = product_eigenvalues(np.roll(bases, -1, axis=0) @ step @ np.linalg.inv(bases))
    turn = (0.8 + 0.6j) ** 40
    assert found / [3.0**40, turn, turn.conjugate(), 1e-40] == pytest.approx(1, rel=1e-8)


def test_the_trivial_multiplier_is_taken_out_and_a_second_at_one_is_kept():
    bases = np.random.default_rng(1).normal(size=(5, 3, 3)) + 3 * np.eye(3)
    step = np.array([[1, 0.3, 0], [0, 1, 0], [0, 0, 0.5]])
    transitions = np.roll(bases, -1, axis=0) @ step @ np.linalg.inv(bases)
    assert product_eigenvalues(across_flow(transitions, bases[:, :, 0])) == pytest.approx([1, 0.5**5], rel=1e-12)
