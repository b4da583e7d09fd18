import numpy as np
import pytest

from kernels.epidemics.disease_free import DiseaseFreeState
from kernels.errors import InputError
from kernels.expressions.parser import parse
from tests.support import analyse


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


def test_a_velocity_that_rests_at_0_is_not_held_to_its_own_rounding():
    text = """x'' = a - m x - b z y - 1.61338x'; z' = 5(x - z); y' = b z y - 0.3y
    a = 0.42434; m = 0.34272; b = 0.1; x(0) = 0.87765; z(0) = 0.5; y(0) = 0.05537; x'(0) = -0.08669"""
    result = analyse("reproduction-number", model={"kind": "text", "text": text}, infected=["y"]).result
    assert result["value"] == pytest.approx(0.1 * 0.42434 / (0.3 * 0.34272), rel=1e-12)
    assert result["indices"] == pytest.approx({"a": 1, "m": -1, "b": 1})
