import numpy as np
import pytest

from kernels.long_run.evidence import BATCHES, Evidence
from kernels.long_run.trends import converging, drifting, expanding


def evidence_of(function):
    """Of one variable from t = 500 to 1000. The trends need no tangent vector and no returns."""
    times = np.linspace(500, 1000, BATCHES + 1)
    values = function(np.linspace(times[:-1], times[1:], 2000))[:, :, None, None]
    ends, size = function(times)[:, None, None], np.abs(values).max(axis=(0, 1))
    return Evidence(
        [0], np.full((1, 1), np.nan), times, ends, values.min(axis=0), values.max(axis=0), size, *[None] * 5
    )


@pytest.mark.parametrize(
    ("function", "trends"),
    [
        (lambda t: 1 + 0.1 / np.sqrt(t), {"converging", "drifting"}),
        (lambda t: 1 + np.exp(-t / 300) * np.sin(t), {"converging"}),
        (lambda t: 1 + np.exp(-((t / 200) ** 2)) * np.sin(t), {"converging"}),
        (lambda t: 1000 + np.log(t), {"drifting"}),  # slow, but unbounded
        (lambda t: (0.1 + np.exp(-t / 300)) * np.sin(t), set()),  # onto a small cycle
        (np.sin, set()),
        (lambda t: t + 5 * np.sin(t), {"drifting"}),
        (lambda t: np.exp(t / 200) * np.sin(t), {"expanding"}),
    ],
)
def test_the_trend_of_a_known_function(function, trends):
    evidence = evidence_of(function)
    found = {
        "converging": converging(evidence, False),
        "drifting": drifting(evidence),
        "expanding": expanding(evidence),
    }
    assert {trend for trend, holds in found.items() if holds[0, 0]} == trends
