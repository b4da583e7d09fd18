"""Fits to angles that were recorded within one turn."""

import numpy as np
import pytest

from tests.support import analyse, codes

T = np.arange(1, 21) / 2
PHASES = 0.3 + 1.7 * T + 0.01 * np.sin(2.4 * np.arange(20))
SLOPE = T @ (PHASES - 0.3) / (T @ T)  # by least squares
ROTOR = {"kind": "text", "text": "theta' = w; w = 1; theta(0) = 0.3; angles: theta"}


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("theta", PHASES % (2 * np.pi)),
        ("theta", np.angle(np.exp(1j * PHASES))),
        ("180*theta/pi", np.degrees(PHASES) % 360),
        ("theta", PHASES),
    ],
)
def test_phases_give_the_frequency_in_whichever_turn_they_are_recorded(expression, values):
    data = {"t": T.tolist(), "phase": values.tolist()}
    found = analyse("fit", model=ROTOR, data=data, observe={"phase": expression}, estimate={"w": [0.1, 3]})
    assert found.result["estimates"]["w"] == pytest.approx(SLOPE, rel=1e-7)
    assert found.result["fitted"]["phase"] == pytest.approx(values, abs=0.002 * np.ptp(values))
    assert np.ptp(found.result["curves"]["phase"]["value"]) < 1.1 * np.ptp(values)
    assert codes(found) == []


@pytest.mark.parametrize(
    ("text", "expression", "lag"),
    [
        ("x' = w; x(0) = 0", "mod(x, 2*pi)", 0),
        ("x' = w; x(0) = 0", "mod(180*x/pi, 360)*pi/180", 0),
        ("x' = -w*y; y' = w*x; x(0) = 1; y(0) = 0", "atan2(y, x)", 0),
        ("x' = w; x(0) = 0; angles: x", "x(t - 1)", 1),
    ],
)
def test_noise_may_carry_a_computed_or_delayed_phase_over_its_cut(text, expression, lag):
    t = np.arange(1.0, 25)
    phases = np.pi / 4 * t + 0.05 * np.sin(2.4 * t)
    data = {"t": (t + lag).tolist(), "phase": (phases % (2 * np.pi)).tolist()}
    model = {"kind": "text", "text": f"{text}; w = 1"}
    found = analyse("fit", model=model, data=data, observe={"phase": expression}, estimate={"w": [0.6, 1.1]})
    assert found.result["estimates"]["w"] == pytest.approx(t @ phases / (t @ t), rel=1e-6)
    assert codes(found) == []


@pytest.mark.parametrize("expression", ["increase(theta)", "theta - theta(t - 0.5)"])
def test_a_change_of_phase_counts_its_turns(expression):
    data = {"t": T.tolist(), "gain": (8 + 0.01 * (-1) ** np.arange(20)).tolist()}
    found = analyse("fit", model=ROTOR, data=data, observe={"gain": expression}, estimate={"w": [0.1, 20]})
    assert found.result["estimates"]["w"] == pytest.approx(16)
