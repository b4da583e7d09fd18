"""A likelihood jumps where the time of a dose passes that of a datum."""

import numpy as np
import pytest
from scipy import optimize, stats

from tests.support import analyse

T = np.arange(1.0, 13)
C = np.array([7.459, 5.61, 4.115, 2.819, 2.365, 1.719, 6.13, 4.686, 3.462, 2.568, 1.875, 1.467])


def least_squares(k):
    doses = np.linspace(6.5, 7, 2001)[:, None]
    return ((10 * np.exp(-k * T) + 5 * (doses <= T) * np.exp(-k * (T - doses)) - C) ** 2).sum(axis=1).min()


@pytest.mark.thorough
def test_a_profile_runs_along_a_cliff():
    model = {"kind": "text", "text": "c' = -k c; k = 0.2; s = 3; c(0) = 10; at s: c = c + 5"}
    data, bounds = {"t": T.tolist(), "c": C.tolist()}, {"k": [0.05, 1], "s": [1, 11]}
    found = analyse("fit", model=model, data=data, estimate=bounds).result
    best = found["estimates"]["k"]
    edge = least_squares(best) * (1 + stats.f.ppf(0.95, 1, 10) / 10)
    ends = [optimize.brentq(lambda k: least_squares(k) - edge, best, far) for far in (0.27, 0.32)]
    assert found["intervals"]["k"] == pytest.approx(ends, abs=3e-5)
    values, deviance = (np.array(found["profiles"]["k"][key]) for key in ("values", "deviance"))
    assert deviance[(ends[0] < values) & (values < ends[1])].max() < 1.01 * found["threshold"]
