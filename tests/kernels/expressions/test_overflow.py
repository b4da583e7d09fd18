import numpy as np
import pytest
from scipy.special import expit

from kernels.expressions.evaluate import evaluate
from kernels.expressions.overflow import without_overflow
from kernels.expressions.parser import parse

X = np.array([0.5, 3, 800, 1e9])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exp(x)/(1 + exp(x))", expit(X)),
        ("log(1 + exp(x))", np.logaddexp(0, X)),
        ("x^200/(2^200 + x^200)", expit(200 * np.log(X / 2))),
    ],
)
def test_a_saturating_term_stays_finite_and_keeps_its_bits_where_it_was(text, expected):
    expr = parse(text, "x")
    plain, guarded = evaluate([expr, *without_overflow([expr], lambda _: True)], {"x": X})
    assert np.isfinite(plain).tolist() == [True, True, False, False]
    np.testing.assert_array_equal(guarded[:2], plain[:2])
    np.testing.assert_allclose(guarded, expected, rtol=1e-12)
