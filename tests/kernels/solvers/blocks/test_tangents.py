"""The one Gram-Schmidt, against Householder's QR."""

import numpy as np
import pytest
from numba import njit

from kernels.compiler.target import WIDTH
from kernels.solvers.blocks.tangents import Frame, gram_schmidt

COUNT, ITEMS = 3, 4
pytestmark = pytest.mark.thorough  # the caller below is compiled afresh


@njit
def renormalise(frame, x):
    gram_schmidt(frame, x, 0, ITEMS * WIDTH)


def renormalised(vectors, due):
    frame = Frame(vectors=COUNT, lanes=WIDTH, items=ITEMS, due=due, seeds=np.arange(1.0, 1 + COUNT * ITEMS))
    frame.allocate(doublings=COUNT * WIDTH, mixing=COUNT * COUNT * WIDTH)
    after = vectors.copy()
    renormalise(frame, after.reshape(-1))
    return after, frame.doublings.reshape(COUNT, WIDTH)


def test_the_lanes_that_are_due_get_the_factors_of_qr_and_the_others_stay():
    vectors, due = 1e5 * np.random.default_rng(0).normal(size=(COUNT, ITEMS, WIDTH)), np.arange(WIDTH) % 2.0
    after, doublings = renormalised(vectors, due)
    np.testing.assert_array_equal(after[..., ::2], vectors[..., ::2])
    assert not doublings[:, ::2].any()
    for lane in range(1, WIDTH, 2):
        q, r = np.linalg.qr(vectors[..., lane].T)
        np.testing.assert_allclose(after[..., lane].T * 2 ** doublings[:, lane], q * np.diag(r), rtol=1e-10)
        assert (np.floor(np.abs(after[..., lane]).max(axis=1)) == 1).all()


def test_a_vector_that_has_vanished_starts_afresh_and_one_that_is_undefined_does_not():
    vectors = np.random.default_rng(0).normal(size=(COUNT, ITEMS, WIDTH))
    vectors[2, :, 0], vectors[2, :, 1] = 0, np.nan
    after, doublings = renormalised(vectors, np.ones(WIDTH))
    assert after[2, :, 0].tolist() == [9, 10, 11, 12] and np.isnan(after[2, :, 1]).all()
    assert np.argwhere(np.isneginf(doublings)).tolist() == [[2, 0]]
