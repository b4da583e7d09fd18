"""The largest exponent is the rate at which two nearby orbits part or meet, over the same stretch of the same orbit.

The stretch ends before they are far apart or lost in the solver's error, so the last bits of a chaotic orbit play no
part. An orbit with memory keeps its start for ever, and so does the tangent: both then fall as a power of t.
"""

from dataclasses import replace

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from tests.crossed.cases import cases
from tests.crossed.features import CLASSICAL, FEATURES
from tests.crossed.model import doubts

HORIZON = 100
NEAREST, FURTHEST = 1e-9, 1e-3  # between these, the gap is clear of the solver's error and is still linear
SWING = 1.5  # in e-folds: the gap and the tangent vector are measured in different norms, and start differently


def settings(model, end):
    return model.grid(0.25, end) | {"tolerance": 1e-12}


def log_gap(model, first):
    """The times, and the log of the gap from an orbit that starts this far away, for as long as that can be trusted."""
    pair = []
    for shift in (0, first):
        starts = {"x": 0.9 - shift, "y": model.starts["y"] + shift}
        found = replace(model, starts=model.starts | starts).ask("trajectory", settings(model, HORIZON), check=False)
        t = found.result["t"] / model.unit("t")
        pair.append(np.array(list(model.series(found).values())))
    gap = np.linalg.norm(pair[1] - pair[0], axis=0)
    if "tau" in model.parameters:  # the state is then a stretch of the past
        reach = round(model.parameters["tau"] / (t[1] - t[0]))
        gap = sliding_window_view(np.pad(gap, (reach, 0), "edge"), reach + 1).max(axis=1)
    trusted = np.logical_and.accumulate((gap > NEAREST / 10) & (gap < FURTHEST))
    return t[trusted], np.log(gap[trusted])


def check(case, model, first):
    """Gives the exponent."""
    model = replace(model, starts=model.starts | {"x": 0.9})
    t, gap = log_gap(model, first)
    end = int(t[-1])
    transient = end // 4  # in which both turn to the direction that grows most
    assert end >= 6
    found = model.ask("lyapunov", settings(model, end) | {"transient": transient}, count=1, check=False)
    (exponent,) = found.result["exponents"] * model.unit("t")
    if "saltation-omitted" in doubts(found):  # as the manual says
        assert case.has("state_jumps")
        assert model.kind == "caputo" or case.has("delays")
    else:
        before, after = np.interp([transient, end], t, gap)
        assert exponent * (end - transient) == pytest.approx(after - before, abs=SWING)
    return exponent


# Nothing pulls a flag back, so its exponent is 0 whatever the others do. A follower's start is no number to shift.
@pytest.mark.parametrize("case", list(cases("settling", len(FEATURES), without="flag followers")))
def test_on_an_orbit_that_settles(case):
    check(case, case.model(), FURTHEST / 30)


# With y at 0 no level is crossed. The dates would bring the infection in, and backstepping would keep it out.
@pytest.mark.parametrize(
    "case", list(cases("invaded", 18, quick=1, without="followers dates backstepping state_jumps"))
)
def test_where_an_infection_would_invade(case):
    model = case.model()
    assert check(case, replace(model, starts=model.starts | {"y": 0}), NEAREST) > 0


# Fixed steps and delayed feedback take no events, and backstepping would end the chaos.
@pytest.mark.parametrize(
    "case",
    list(
        cases("chaos", 12, quick=1, kinds=CLASSICAL, without="flag followers fixed_step backstepping delayed_feedback")
    ),
)
def test_on_an_orbit_that_kicks_make_chaotic(case):
    model = case.model()
    seen = "x(t - tau)" if "tau" in model.parameters else "x"
    model.events.append(("every", ["2" if model.discrete else "1.93"], {"x": f"0.55 + sin(120*{seen})/4"}))
    assert check(case, model, NEAREST) > 0
