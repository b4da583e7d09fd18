"""What happens exactly at an event's time, on a switch, or a whole turn on."""

import math

import pytest

from tests.support import analyse, codes


def run(text, *times):
    return analyse("trajectory", model={"kind": "text", "text": text}, times=list(times))


@pytest.mark.parametrize("derivative", ["x'", "D^0.7 x"])
@pytest.mark.parametrize(
    ("events", "end", "expected"),
    [
        ("every 12: x = x + (t < 48)", 100, 3),
        ("every 12: x = x + (t >= 48)", 50, 1),
        ("every 1 (at start): x = x + (mod(t, 7) < 5)", 6.5, 5),
        ("every 1: x = floor(t)", 4.5, 4),
        ("at 0, 1, 2: x = x + if(t == 2, 10, 1)", 3, 12),
        ("every 0.3: x = x + (t < 0.9)", 2, 2),
        ("every 0.1: x = x + (t <= 0.3)", 1, 3),
        ("every 0.1: x = x + 1\nevery 0.3: x = 2x", 3.05, 6 * (2**10 - 1)),
        ("every 0.3: x = 2x\nevery 0.1: x = x + 1", 3.05, 5 * (2**10 - 1)),
    ],
)
def test_timed_events_see_their_own_time_and_fire_in_the_order_written(derivative, events, end, expected):
    document = run(f"{derivative} = 0; x(0) = 0\n{events}", end)
    assert document.result["states"]["x"][-1] == pytest.approx(expected)
    assert not codes(document)


def test_stiff_friction_holds_a_start_at_rest_until_the_force_overcomes_it():
    document = run("x' = v; 1e-6 v' = -v - x + 0.3t - sign(v); v(0) = 0, x(0) = 0", 1, 10)
    sliding = 10 - 1 / 0.3
    assert document.result["states"]["x"] == pytest.approx([0, 0.3 * (sliding + math.expm1(-sliding))], rel=1e-5)
    assert not codes(document)


def test_a_variable_that_sticks_stands_exactly_still():
    document = run("v' = -1e6 v + 0.7 sin(t) + 0.1 - sign(v); v(0) = 0", 1, 10)
    assert list(document.result["states"]["v"]) == [0, 0]
    assert not codes(document)


@pytest.mark.parametrize(
    ("rest", "count"),
    [
        ("n' = 0\nwhen a > pi: n = n + 1", None),
        ("n' = 0\nwhen a == pi: n = n + 1", None),
        ("n' = (1 < a < 2)", None),
        ("n' = 0\nwhen mod(a, 2pi) > pi: n = n + 1", 5),
        ("n' = 0\nwhen a > pi: n = n + 1, a = a - 2pi", 5),
        ("n' = (1 < mod(a, 2pi) < 2)", 5),
        ("n' = (sin(a) > 0)", 5 * math.pi),
    ],
)
def test_a_threshold_that_an_angle_meets_only_in_its_first_turn_is_doubted(rest, count):
    document = run(f"angles: a\na' = 1; a(0) = 0, n(0) = 0; {rest}", 30)
    assert codes(document) == ([] if count else ["condition-held"])
    assert document.result["states"]["n"][-1] == pytest.approx(count or 1)


def test_an_angle_in_its_first_turn_is_not_doubted():
    assert not codes(run("angles: a\na' = 1; n' = 0; a(0) = 0\nwhen a > pi: n = n + 1", 9))


@pytest.mark.parametrize("derivative", ["x'", "D^0.7 x"])
def test_an_output_follows_both_a_timed_event_and_a_condition_at_its_time(derivative):
    document = run(f"{derivative} = 0; x(0) = 0\nevery 1: x = x + 1\nwhen t >= 2: x = x + 10", 1, 2, 3)
    assert document.result["states"]["x"] == pytest.approx([1, 12, 13])


@pytest.mark.thorough
@pytest.mark.parametrize("order", [0.4, 0.844533])
def test_with_memory_an_event_fires_once_for_each_crossing(order):
    text = f"D^{order} y = y*(1 - y); n' = 0; y(0) = 0.1; n(0) = 0; c = 0.2; when y > c: n = n + 1"
    model, axis = {"kind": "text", "text": text}, {"parameter": "c", "from": 0.11, "to": 0.6}
    for tolerance in (1e-4, 1e-6, 1e-8, 1e-10, 1e-12):
        found = analyse("compare", model=model, axis=axis | {"count": 200}, times=[40], time={"tolerance": tolerance})
        assert {*found.result["states"]["n"].ravel().round(9)} == {1}


def test_sliding_under_a_forcing_takes_long_steps():
    text = "y' = 0.2 (1.5 + sin(t/70)) - (y > 0.3); x' = (y > 0.3) - x/100; y(0) = 0; x(0) = 1"
    found = analyse("trajectory", model={"kind": "text", "text": text}, times=[2000]).result
    assert found["solver"]["steps"] < 500


def test_a_term_shows_its_mean_while_the_orbit_slides():
    model = {"kind": "text", "text": "x' = 0.3 - u; u = if(x > 1, 1, 0); x(0) = 0"}
    found = analyse("trajectory", model=model, variables=["u"], times=[2, 7, 10])
    assert (found.result["states"]["u"], codes(found)) == (pytest.approx([0, 0.3, 0.3]), [])


@pytest.mark.parametrize(("angle", "count", "said"), [("th", 1, ["condition-held"]), ("mod(th, 2pi)", 5, [])])
def test_a_maps_condition_on_an_angle(angle, count, said):
    text = f"th(k+1) = th + 1; s(k+1) = s; s(0) = 0; th(0) = 0; angles: th; when {angle} > pi: s = s + 1"
    found = analyse("trajectory", model={"kind": "text", "text": text}, time={"end": 30})
    assert (found.result["states"]["s"][-1], codes(found)) == (count, said)
