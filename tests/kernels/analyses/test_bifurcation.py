import tracemalloc

import numpy as np
import pytest

from kernels.errors import InputError
from tests.support import analyse, mentions, span, typed


def distinct(points, share=2e-4):
    return 1 + (np.diff(np.sort(points)) > share * np.abs(points).max()).sum()


def test_a_diverging_value_spoils_no_other():
    found = analyse("bifurcation", model="logistic", axis={"parameter": "r", "values": [3.2, 4.1]})
    cycle, lost = found.result["points"].rows()
    assert np.unique(cycle.round(6)).tolist() == [0.513045, 0.799455]
    assert (found.result["outcomes"].tolist(), len(lost)) == (["ok", "diverged"], 0)
    assert mentions(found, "r = 4.1")


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "parameter", "periods"),
    [
        ("covid", "alpha", {0.9595: 1, 0.9615: 2, 0.9695: 2, 0.9705: 4}),
        ("plague-m3", "theta", {0.14: 1, 0.17: 2, 0.55: 2, 0.57: 4, 0.85: 4, 0.87: 8}),
    ],
)
def test_the_papers_period_doublings(model, parameter, periods):
    found = analyse("bifurcation", model=model, axis={"parameter": parameter, "values": list(periods)}, keep=16)
    assert [distinct(points) for points in found.result["points"].rows()] == list(periods.values())
    assert not found.warnings


def test_the_circle_is_as_wide_as_the_normal_form_says():
    axis = {"parameter": "r", "values": [2.2950415994 + 0.001]}
    found = analyse("bifurcation", model="richards-delay", axis=axis, time={"end": 400_000}, keep=200_000)
    assert np.ptp(found.result["points"].values) / 2 == pytest.approx(0.1725, abs=2e-4)


def test_over_a_start_with_maxima_between_the_steps():
    model = typed("ode", {"x": "y", "y": "-x"}, [1, 0])
    found = analyse(
        "bifurcation", model=model, axis={"initial": "x", "values": [0, 1, 3]}, time={"end": 30, "step": 0.05}
    ).result
    assert [row.tolist() for row in found["points"].rows()] == [[0], pytest.approx([1, 1]), pytest.approx([3, 3])]
    assert found["steady"].tolist() == [True, False, False]


def test_an_equilibrium_gives_one_point_not_noise():
    found = analyse("bifurcation", model="richards", axis=span("alpha", 0.9, 1, 9)).result
    assert found["points"].values == pytest.approx([8] * 9, abs=0.01)


def test_a_spurious_state_of_the_method_is_flagged():
    model = typed("ode", {"x": "r*x*(1 - x)"}, [0.5], {"r": 1})
    found = analyse("bifurcation", model=model, axis={"parameter": "r", "values": [1, 30]}, time={"step": 0.1})
    assert found.result["points"].rows()[1][-1] < 0.9
    assert mentions(found, "too large for rk4 at 1 of 2 points (r = 30)")


def test_rk4_cannot_sweep_the_order():
    with pytest.raises(InputError, match="no memory"):
        analyse("bifurcation", model="lorenz", method="rk4", axis=span("alpha", 0.9, 1))


@pytest.mark.thorough
def test_memory_does_not_grow_with_the_steps():
    peaks = []
    for end in (2000, 2000, 8000):
        tracemalloc.start()
        analyse("bifurcation", model="covid", axis=span("alpha", 0.94, 0.97, 8), time={"end": end})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]
