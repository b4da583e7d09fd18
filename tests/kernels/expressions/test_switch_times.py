import numpy as np
import pytest

from kernels.errors import InputError
from kernels.expressions.parser import parse
from kernels.expressions.switch_times import switch_times

PEAKS, HALF_WIDTH = (0.25 + np.arange(160)) * np.pi / 50, np.arccos(0.999999) / 100


def times(text, low, high):
    return switch_times([parse(text, ["t", "T", "x"])], {"T": 40.0}, low, high)


@pytest.mark.parametrize(
    ("text", "low", "high", "expected"),
    [
        ("x*(101 < t < 102)", 0, 365, [101, 102]),
        ("if(-5.1 < t < -5, 400, 1)", -14, 0, [-5.1, -5]),
        ("heaviside(t + 0.3)", -1, 0, [-0.3]),
        ("abs(t - T) < 1e-9", 0, 100, [40 - 1e-9, 40, 40 + 1e-9]),
        ("(t - T)^2 < 1e-12", 0, 100, [40 - 1e-6, 40 + 1e-6]),
        ("t^2 - 80t + 1599.99 < 0", 0, 100, [39.9, 40.1]),
        ("mod(t, 1) < 1e-6", 0, 3, [1e-6, 1, 1 + 1e-6, 2, 2 + 1e-6]),
        ("floor(t/2) + ceil(t/3)", 0, 6, [2, 3, 4]),
        ("max(0, min(t - 1, 2))", 0, 6, [1, 3]),
        ("sign(t)", -1, 2, [0]),
        ("sin(100t) > 0.999999", 0, 10, np.sort(np.r_[PEAKS - HALF_WIDTH, PEAKS + HALF_WIDTH])[:318]),
        ("exp(-(t - T)^2*1e8) > exp(-1)", 0, 100, [40 - 1e-4, 40 + 1e-4]),
        ("sqrt(t - 3) > 1", 0, 9, [3, 4]),
        ("(t > 0) + (t >= 5) + ((t - 2)^2 > 0) + (x > t)", 0, 5, []),
        ("sin(t)^2 + cos(t)^2 > 1 + 1e-12", 0, 50, []),
    ],
)
def test_every_switch_is_found_once(text, low, high, expected):
    np.testing.assert_allclose(times(text, low, high), expected, rtol=1e-12, atol=1e-30)


def test_endless_switching_is_refused():
    with pytest.raises(InputError, match="too often"):
        times("sign(sin(1e9 t))", 0, 1)
