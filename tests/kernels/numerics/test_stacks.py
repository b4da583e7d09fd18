import numpy as np
import pytest

from kernels.numerics.stacks import batched, batches, clusters, equilibrated


def test_batches_cover_a_stack_once():
    matrices = np.random.default_rng(0).normal(size=(10, 64, 64))
    assert len(list(batches(10, 64))) > 1
    assert batched(np.linalg.det, matrices) == pytest.approx(np.linalg.det(matrices))
    assert batched(np.linalg.det, matrices[:0]).shape == (0,)


def test_equilibrated_rows_are_finite_and_at_most_one():
    matrices, sizes = equilibrated(np.array([[[2, -3], [0, 0], [np.nan, 1], [-np.inf, 1]]]), np.array([[1.0, 2.0]]))
    assert matrices[0] == pytest.approx(np.array([[1 / 3, -1], [0, 0], [0, 1], [-1, 0]]))
    assert sizes[0, 0] == 6


def test_clusters_keep_their_order_and_end_at_a_point_that_is_near_nothing():
    groups = list(clusters(np.array([5, 1, 5.2, np.nan, 0.9]), lambda points, first: np.abs(points - first) < 0.5))
    np.testing.assert_equal(groups, [[5, 5.2], [1, 0.9], [np.nan]])
