import math

import numpy as np
import pytest

from kernels.controllers.performance import Score


def scored(error, blocks):
    score, t = Score(0.02, 0.001, discrete=False), np.linspace(0, 10, 10_001)
    for part in np.array_split(t, blocks):
        errors = error(part)[:, None]
        score.add(part, errors, errors, -2 * errors)
    return score


@pytest.mark.parametrize("blocks", [1, 7])
def test_a_decay_has_its_closed_form_however_it_is_divided(blocks):
    score = scored(lambda t: np.exp(-t), blocks)
    assert (score.ise.value, score.effort.value) == pytest.approx((0.5, 2))
    assert (score.settling_time, score.reached) == (pytest.approx(math.log(50), abs=1e-3), True)


def test_an_offset_settles_without_reaching_and_a_late_escape_does_neither():
    offset, escape = scored(lambda t: np.exp(-3 * t) + 0.01, 3), scored(lambda t: np.exp(-t) + (t > 9), 3)
    assert (offset.settling_time is None, offset.reached) == (False, False)
    assert (escape.settling_time, escape.reached) == (None, False)
