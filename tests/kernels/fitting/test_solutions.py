"""Separate optima that fit equally well, against the symmetries of closed forms."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from service.analyses import registry
from service.formats import formats
from service.pictures.options import PictureOptions
from tests.kernels.analyses.test_fit import T, fit
from tests.support import analyse, codes, typed

ORAL = typed("ode", {"G": "-ka*G", "c": "F*ka*G/V - ke*c"}, [100, 0], {"ka": 1, "ke": 0.1, "V": 10, "F": 1})
BOUNDS = {"ka": [0.05, 10], "ke": [0.01, 5], "V": [0.5, 100]}
NOISE = np.random.RandomState(0).normal(size=len(T))


def bateman(ka, ke, volume):
    return 100 * ka / volume / (ka - ke) * (np.exp(-ke * T) - np.exp(-ka * T))


MEASURED = bateman(1, 0.2, 10) + 0.05 * NOISE


def estimates(document):
    return np.array([list(each["estimates"].values()) for each in document.result["solutions"]])


@pytest.fixture(scope="module")
def flip_flop():
    return fit(ORAL, T, BOUNDS, c=MEASURED)


def test_absorption_and_elimination_can_change_places(flip_flop):
    ka, ke, volume = least_squares(lambda p: bateman(*p) - MEASURED, [1, 0.2, 10], xtol=1e-12, ftol=1e-12).x
    assert estimates(flip_flop) == pytest.approx(np.array([[ka, ke, volume], [ke, ka, volume * ke / ka]]), rel=1e-5)
    result, (first, second) = flip_flop.result, flip_flop.result["solutions"]
    assert (any(result["identifiable"].values()), codes(flip_flop)) == (False, ["unidentifiable"])
    assert result["estimates"] == first["estimates"]
    assert first["intervals"]["ka"] == pytest.approx(second["intervals"]["ke"], rel=1e-3)
    assert result["intervals"]["ka"] == [second["intervals"]["ka"][0], first["intervals"]["ka"][1]]
    profile = result["profiles"]["ka"]
    assert np.interp([ke, ka], profile["values"], profile["deviance"]) == pytest.approx([0, 0], abs=1e-2)
    orbit = analyse("trajectory", model=second["model"], times=T.tolist()).result
    assert orbit["states"]["c"] == pytest.approx(result["fitted"]["c"], rel=1e-5)


def test_the_table_has_both(flip_flop):
    table = dict(registry()["fit"].table(flip_flop))
    assert [table["estimate"], table["estimate_2"]] == estimates(flip_flop).tolist()


@pytest.mark.thorough
@pytest.mark.parametrize(("view", "text"), [("fit", b"solution 2"), ("profiles", b"or 0.")])
def test_the_pictures_have_both(flip_flop, view, text):
    assert text in formats()["svg"].render(flip_flop, PictureOptions(view=view)).content


def test_one_start_is_enough_and_the_models_own_values_choose():
    document = fit(ORAL, T, BOUNDS, c=bateman(1, 0.2, 10), starts=1, parameters={"ka": 0.1, "ke": 2, "V": 1})
    assert estimates(document) == pytest.approx(np.array([[0.2, 1, 2], [1, 0.2, 10]]), rel=1e-5)


def test_bounds_that_hold_one_solution_leave_no_doubt():
    document = fit(ORAL, T, BOUNDS | {"ka": [0.5, 10]}, c=MEASURED)
    assert (document.result["solutions"], document.warnings) == ([], [])


def test_twins_are_told_apart_although_their_intervals_overlap():
    document = fit(ORAL, T, BOUNDS, c=bateman(0.33, 0.3, 10) + 0.03 * NOISE)
    (ka, ke, _), twin = estimates(document)
    assert twin[:2] == pytest.approx([ke, ka], rel=1e-3)
    assert not any(document.result["identifiable"].values())


def test_what_the_solutions_share_is_identifiable():
    model = typed("ode", {"G": "-ka*G", "c": "(ka*G - CL*c)/V"}, [100, 0], {"ka": 1, "CL": 1, "V": 10})
    document = fit(model, T, {"ka": [0.1, 10], "CL": [0.1, 50], "V": [0.5, 100]}, c=bateman(1, 0.2, 10))
    assert estimates(document) == pytest.approx(np.array([[1, 2, 10], [0.2, 2, 2]]), rel=1e-5)
    assert document.result["identifiable"] == {"ka": False, "CL": True, "V": False}


@pytest.mark.thorough
def test_twins_are_found_beside_a_ridge():
    document = fit(ORAL, T, BOUNDS | {"F": [0.1, 1]}, c=MEASURED)
    assert sorted(estimates(document)[:, 0]) == pytest.approx([0.2, 1], rel=0.05)
    assert not any(document.result["identifiable"].values())


def test_a_frequency_has_its_aliases():
    model = typed("ode", {"x": "v", "v": "-w^2*x"}, [1, 0], {"w": 1})
    found = estimates(fit(model, T, {"w": [0.1, 10]}, x=np.cos(2 * T) + 0.05 * NOISE))[:, 0]
    assert sorted(found) == pytest.approx([found[0], 2 * np.pi - found[0], 2 * np.pi + found[0]], rel=1e-5)


@pytest.mark.thorough
def test_the_interval_spans_more_solutions_than_are_given():
    model = typed("map", {"y": "sin(k)"}, [0], {"k": 1})
    document = fit(model, T, {"k": [-20, 20]}, y=0.5 + 0.01 * NOISE, starts=128)
    assert (len(estimates(document)), document.warnings[0][:10]) == (8, "At least 8")
    assert document.result["intervals"]["k"] == pytest.approx([np.pi / 6 - 6 * np.pi, np.pi / 6 + 6 * np.pi], abs=0.02)
