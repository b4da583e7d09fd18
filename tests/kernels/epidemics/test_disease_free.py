import numpy as np
import pytest

from kernels.epidemics.disease_free import DiseaseFreeState
from kernels.errors import InputError
from kernels.expressions.parser import parse


def rest(start, **equations):
    residuals = [parse(text, [*equations, "I"]) for text in equations.values()]
    return DiseaseFreeState(residuals, list(equations), ["I"])(np.array(start, dtype=float), {})


def test_a_small_population_grows_rather_than_falling_to_the_nearer_root():
    assert rest([1e-3], S="S*(1 - S/50) - S*I") == pytest.approx([50], rel=1e-14)


def test_a_conserved_total_is_kept():
    assert rest([10, 2], S="R - 2*S", R="2*S - R") == pytest.approx([4, 8], rel=1e-12)


@pytest.mark.parametrize("equation", ["1 + S", "log(-S)"])
def test_a_population_that_never_rests_is_refused(equation):
    with pytest.raises(InputError, match="do not come to rest"):
        rest([1], S=equation)
