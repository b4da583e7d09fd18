import numpy as np
import pytest

from kernels.expressions.evaluate import evaluate
from kernels.expressions.notation import lowered, margins
from kernels.expressions.parser import as_written
from kernels.expressions.scope import Scope

X, Y = np.meshgrid([-1.0, 0, 1, 2], [-1.0, 0, 1, 2])


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("x > y", X > Y),
        ("x >= y", X >= Y),
        ("x < 1", X < 1),
        ("x <= 1", X <= 1),
        ("x > 0 and y <= 1", (X > 0) & (Y <= 1)),
        ("x < 0 or not y >= 0", (X < 0) | (Y < 0)),
    ],
)
def test_a_margin_is_positive_just_where_its_condition_holds(text, truth):
    condition = as_written(text, Scope.of("xy"))
    value, margin = evaluate([lowered(condition), *map(lowered, margins(condition))], {"x": X, "y": Y})
    np.testing.assert_array_equal(value, truth)
    np.testing.assert_array_equal(margin > 0, truth)
