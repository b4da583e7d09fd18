import numpy as np
import pytest

from kernels.numerics.radau import radau_matrix, radau_nodes


def test_radau_gives_the_butcher_table_of_two_stages():
    assert radau_nodes(2) == pytest.approx([1 / 3, 1])
    assert radau_matrix(2) == pytest.approx(np.array([[5 / 12, -1 / 12], [3 / 4, 1 / 4]]))
