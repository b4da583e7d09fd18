import math

import pytest

from kernels.numerics.brackets import root_between


def test_a_bracket_that_rounding_spoilt_gives_its_nearer_end():
    assert root_between(math.cos, 1, 2, 1e-13) == pytest.approx(math.pi / 2, abs=1e-12)
    assert root_between(lambda x: x + 1e-17, 0, 1, 1e-13) == 0
