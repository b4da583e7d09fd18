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
