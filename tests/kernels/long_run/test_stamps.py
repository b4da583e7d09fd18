"""A time stamp grows for ever, and yet the orbit settles. The values are closed forms."""

import numpy as np
import pytest

from tests.support import analyse, codes

pytestmark = pytest.mark.thorough

NEURON = "v' = (I - v)*(t > last + 0.3); last' = 0; I = 2; v(0) = 0; last(0) = -1\nwhen v > 1: v = 0, last = t"
INTERVALS = "isi' = 0; " + NEURON + ", isi = t - last"
SCHEDULE = "c' = -k c; next' = 0; k = 0.1; c(0) = 0; next(0) = 1\nwhen t > next: c = c + 1, next = next + 5"


def run(analysis, text, **fields):
    return analyse(analysis, model={"kind": "text", "text": text}, **fields)


def last_points(document, key="points"):
    return [row[-1] for row in document.result[key].rows()]


@pytest.mark.parametrize(
    ("text", "period"),
    [
        (NEURON, 0.3 + np.log(2)),
        (INTERVALS, 0.3 + np.log(2)),
        (SCHEDULE, 5),
        (
            "v' = (-v + R I)/tau*(t > last + ref); last' = 0; tau = 0.02; R = 1e8; I = 3e-10; ref = 0.002; v(0) = 0; "
            "last(0) = -1\nwhen v > 0.02: v = 0, last = t",
            0.002 + 0.02 * np.log(3),
        ),
    ],
)
def test_a_cycle_is_found_beside_a_stamp(text, period):
    document = run("regime", text)
    assert document.result["regime"] == "periodic"
    assert document.result["cycle_time"] == pytest.approx(period, rel=1e-5)
    assert not codes(document)


def test_a_stamp_that_acts_by_its_own_value_is_a_slow_variable():
    document = run("regime", NEURON.replace("I - v", "I - last/1e4 - v"), time={"end": 200, "transient": 100})
    assert document.result["regime"] == "undecided"


def test_the_exponent_of_a_refractory_neuron_is_not_doubted():
    document = run("lyapunov", NEURON, count=1)
    assert document.result["exponents"][0] == pytest.approx(0, abs=0.01)
    assert not codes(document)


def test_a_diagram_of_intervals_has_settled():
    currents = np.array([1.5, 2, 3])
    document = run("bifurcation", INTERVALS, axis={"parameter": "I", "values": [*currents]}, variable="isi")
    assert last_points(document) == pytest.approx(0.3 + np.log(currents / (currents - 1)), rel=1e-5)
    assert not codes(document)


def test_a_carried_stamp_keeps_its_distance_from_the_time():
    rates = np.array([0.1, 0.2, 0.3])
    document = run("bifurcation", SCHEDULE, axis={"parameter": "k", "values": [*rates]}, carry=True)
    for key in ("points", "return_points"):
        assert last_points(document, key) == pytest.approx(-1 / np.expm1(-5 * rates), rel=1e-5)
    assert "run-too-short" not in codes(document)
