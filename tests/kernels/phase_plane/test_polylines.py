import math

import numpy as np

from kernels.phase_plane.polylines import needed_for_shape, subdivided


def test_only_the_intervals_with_cuts_are_kept():
    assert subdivided(np.array([0, 1, 4, 9]), np.array([2, 3])).tolist() == [0, 0.5, 1, 2, 3, 4]


def test_a_thinned_circle_sags_by_a_tenth_of_a_pixel():
    angles = np.linspace(0, math.tau, 20_000)
    kept = needed_for_shape(np.column_stack([np.cos(angles), np.sin(angles)]), np.array([[-1, 1], [-1, 1]]))
    assert (kept[0], kept[-1], kept.sum() < 200) == (True, True, True)
    assert (1 - np.cos(np.diff(angles[kept]) / 2)).max() / 2 < 1.1e-4
