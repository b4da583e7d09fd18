"""R0 crosses 1 where `thresholds` says that the infection takes hold, and under forcing where it starts to grow."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.crossed.cases import UNSTEADY, cases
from tests.crossed.features import CLASSICAL
from tests.crossed.model import doubts
from tests.support import span


def latent_stage(model):
    model.rates |= {"e": "F - e/2 - e/50", "y": model.rates["y"].replace("F", "e/2", 1)}
    model.starts["e"] = 0
    model.orders |= {"e": model.orders["y"]} if "y" in model.orders else {}


def waning(model):
    model.rates |= {"r": "g*y/2 - r/5", "x": model.rates["x"] + " + r/10"}
    model.starts["r"] = 0
    model.orders |= {"r": model.orders["y"]} if "y" in model.orders else {}


def incubation(model):
    model.names_terms, model.parameters["wait"] = True, 2
    model.rates["y"] = model.rates["y"].replace("F", "exp(-m*wait/4)*F(t - wait)", 1)


def fixed_illness(model):
    """After a fixed time some recover: fewer than are still ill, whatever other outflows the model has."""
    model.names_terms, model.parameters["wait"] = True, 2
    model.rates["y"] += " - (0.55 - g)^wait*F(t - wait)"


def with_a_course(case, delays):
    """The model, and its infected compartments, with one of the ways in which a disease can run."""
    model, delayed = case.model(), [incubation, fixed_illness] if delays else []
    case.random("course").choice([latent_stage, waning, *delayed])(model)
    return model, [x for x in "ey" if x in model.rates]


def reproduction_number(model, infected, b):
    found = model.ask("reproduction-number", infected=infected, parameters={"b": b})
    # At R0 = 1 a controller's target has a multiplier of 1, which it rightly says that it cannot move.
    expected = {"target-unstable"} if model.controller and abs(found.result["value"] - 1) < 1e-7 else set()
    assert doubts(found) <= expected, found.warnings
    return found.result


_SIMPLE = cases("simple R0", 1, kinds=["ode"], without=f"{UNSTEADY} fixed_step delays network", most=2)


@pytest.mark.parametrize("case", [*_SIMPLE, *cases("R0", 15, quick=0, without=f"{UNSTEADY} fixed_step")])
def test_it_is_1_at_the_threshold(case):
    model, infected = with_a_course(case, delays=case.kind in CLASSICAL)
    box = {x: [-1e-3 * model.unit(x), 5 * model.unit(x)] for x in model.watched()}
    found = model.ask("thresholds", axis=span("b", 0.1, 0.9), box=box).result["thresholds"]
    y = model.shown("y")
    (onset,) = [each for each in found if each["changes_stability"] and abs(each["state"][y]) < 1e-6 * model.unit(y)]
    below, at, above = (reproduction_number(model, infected, share * onset["value"]) for share in (0.98, 1, 1.02))
    assert at["value"] == pytest.approx(1, abs=1e-7)
    assert below["value"] < 1 < above["value"]
    assert (below["stability"], above["stability"]) == ("stable", "unstable")
    x = model.shown("x")
    assert at["state"][x] == pytest.approx(onset["state"][x], rel=1e-6, abs=0)


# R0 takes only periodic ODEs.
_UNSUITED = "delays events state_jumps brief_window lockdown backstepping fixed_step"


@pytest.mark.parametrize(
    "case", list(cases("seasons", 6, quick=2, kinds=["ode"], always=["forcing"], without=_UNSUITED))
)
def test_with_seasons_it_is_1_where_a_small_outbreak_neither_grows_nor_shrinks(case):
    model, infected = with_a_course(case, delays=False)
    onset = brentq(lambda b: reproduction_number(model, infected, b)["value"] - 1, 0.1, 0.9, xtol=1e-7)
    small = replace(model.at(b=onset), starts=model.starts | {"y": 1e-12})
    times = model.parameters["year"] * np.array([30, 40])
    found = small.ask("trajectory", {"end": times[-1]}, times=(times * model.unit("t")).tolist())
    before, after = model.series(found)[model.shown("y")]
    assert after / before == pytest.approx(1, abs=1e-4)
