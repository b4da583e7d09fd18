import numpy as np
import pytest

from kernels.solvers.vectors.struct import Numbers, Struct


class Pair(Struct):
    first: Numbers
    second: Numbers


def test_allocated_fields_start_on_cache_lines_where_the_drivers_look_for_them():
    pair = Pair()
    pair.allocate(first=3, second=17)
    pair.first[:] = 1
    assert list(pair._words) == [pair.first.ctypes.data, pair.second.ctypes.data]
    assert [word % 64 for word in pair._words] == [0, 0] and pair.second.tolist() == [0] * 17


@pytest.mark.parametrize("array", [np.zeros(4)[::2], np.zeros(4, dtype=np.int64)])
def test_an_array_that_a_driver_would_misread_is_refused(array):
    with pytest.raises(TypeError):
        Pair(first=array)


def test_a_field_is_0_until_it_is_given_and_belongs_to_one_struct():
    pair, other = Pair(), Pair()
    assert pair.first == 0
    pair.allocate(first=2)
    pair.allocate(second=0)
    other.allocate(first=2)
    pair.first[:] = 1
    assert other.first.tolist() == [0, 0] and pair.second.size == 0 and other.second == 0
