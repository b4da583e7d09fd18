"""The catalogue's classics against values that are known in closed form or from the literature."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

from tests.support import analyse, span, states


def final(model, **body):
    return analyse("trajectory", model=model, **body).result["final_state"]


def test_sir_has_the_final_size_of_kermack_and_mckendrick():
    spared = -lambertw(-3 * 0.99 * math.exp(-3)).real / 3
    assert final("sir", time={"end": 400})["S"] == pytest.approx(1000 * spared, rel=1e-6)


def test_seir_settles_where_one_in_r0_is_susceptible():
    assert final("seir", time={"end": 3000})["S"] == pytest.approx(1000 * 0.21 * 0.11 / (0.5 * 0.2), rel=1e-6)


def test_lotka_volterra_keeps_its_first_integral():
    x, y = states(analyse("trajectory", model="lotka-volterra")).T
    assert np.ptp(0.075 * x - 1.5 * np.log(x) + 0.1 * y - np.log(y)) < 1e-5 < np.ptp(x)


def test_van_der_pol_has_its_known_amplitude():
    orbit = analyse("trajectory", model="van-der-pol", time={"end": 60, "transient": 40, "step": 0.002})
    assert states(orbit)[:, 0].max() == pytest.approx(2.00861986, abs=1e-5)


def _nagumo_current():
    v = -math.sqrt(1 - 0.08 * 0.8)
    return (v + 0.7) / 0.8 - v + v**3 / 3


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "axis", "kind", "value"),
    [
        ("rosenzweig-macarthur", span("K", 2, 5), "hopf", 3),
        ("fitzhugh-nagumo", span("I", 0, 1), "hopf", _nagumo_current()),
        ("mackey-glass", span("tau", 1, 10), "hopf", 4.708196289),
        ("hutchinson", span("tau", 1, 2), "hopf", math.pi / 2),
        ("richards-dde", span("tau", 0.1, 1), "hopf", 1.01 * math.pi / 2 / (2.1 * 0.7 * 8**0.1) ** (1 / 0.99)),
        ("fractional-logistic", span("mu", 1, 2.5), "flip", 2**0.8),
    ],
)
def test_a_cycle_is_born_where_it_should_be(model, axis, kind, value):
    box = {"x": [0, None]} if model == "mackey-glass" else {}  # it has a mirror image
    found = analyse("thresholds", model=model, axis=axis, box=box).result["thresholds"]
    assert [each["value"] for each in found if each["type"] == kind] == [pytest.approx(value, rel=1e-6)]


@pytest.mark.thorough
def test_hodgkin_huxley_rests_until_its_known_hopf_point():
    found = analyse("thresholds", model="hodgkin-huxley", axis=span("I", 5, 15)).result["thresholds"]
    assert [(each["type"], each["value"]) for each in found] == [("hopf", pytest.approx(9.78, abs=0.01))]


@pytest.mark.parametrize(
    ("model", "parameter", "value"),
    [
        ("rosenzweig-macarthur", "K", 3),
        ("fitzhugh-nagumo", "I", _nagumo_current()),
        pytest.param("hodgkin-huxley", "I", 9.78, marks=pytest.mark.thorough),
        ("mackey-glass", "tau", 4.708196289),
        ("hutchinson", "tau", math.pi / 2),
        ("richards-dde", "tau", 1.01 * math.pi / 2 / (2.1 * 0.7 * 8**0.1) ** (1 / 0.99)),
        ("fractional-logistic", "mu", 2**0.8),
    ],
)
def test_rest_turns_unstable_where_it_should(model, parameter, value):
    def can_rest(factor):
        found = analyse("equilibria", model=model, parameters={parameter: value * factor}).result["equilibria"]
        return any(each["stability"] == "stable" for each in found)

    assert (can_rest(0.999), can_rest(1.001)) == (True, False)


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["hastings-powell", "duffing"])
def test_a_model_that_is_called_chaotic_is(model):
    assert analyse("regime", model=model).result["regime"] == "chaotic"


def test_hodgkin_huxley_rests_at_minus_65_millivolts():
    assert final("hodgkin-huxley", parameters={"I": 0})["V"] == pytest.approx(-65, abs=0.01)


@pytest.mark.parametrize("voltage", [-55, -40])
def test_hodgkin_huxley_starts_where_a_rate_is_0_over_0(voltage):
    at, beside = (final("hodgkin-huxley", initial={"V": voltage + each}, time={"end": 0.1}) for each in (0, 1e-4))
    assert at == pytest.approx(beside, rel=1e-3)


def test_izhikevich_spikes_when_scipy_says():
    def slopes(_, state):
        v, u = state
        return 0.04 * v**2 + 5 * v + 150 - u, 0.02 * (0.2 * v - u)

    def spike(_, state):
        return state[0] - 30

    spike.terminal, t, state = True, 0, (-65, -13)
    while t < 100:
        piece = solve_ivp(slopes, (t, 100), state, "DOP853", events=spike, rtol=1e-11, atol=1e-11)
        t, state = piece.t[-1], (-65, piece.y[1, -1] + 8)
    assert list(final("izhikevich", time={"end": 100}).values()) == pytest.approx(piece.y[:, -1], rel=1e-6)
