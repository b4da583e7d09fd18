"""`==` on a moving state holds while the orbit slides or rests on that value."""

from math import cos, e, pi

import pytest

from tests.support import analyse, codes

TANK = "W' = -(W > 0); W(0) = 1; Z(0) = 0; "
STICTION = "v(0) = 0.4; Z(0) = 0; F = t/10; Z' = (v == 0); "  # v = 0.4 − 0.45t + t²/20 stops at 1, and F is 0.8 at 8


@pytest.mark.parametrize(
    ("text", "end", "expected"),
    [
        (TANK + "Z' = (W == 0)", 3, {"Z": 2}),
        (TANK + "Z' = (0 != W); at 2: W = 0.5", 3, {"Z": 1.5}),
        (TANK + "Z' = 0; every 0.7: Z = Z + (W == 0)", 3, {"Z": 3}),
        ("W' = max(0, t - 2) - (W > 0)*(t < 2); W(0) = 1; Z' = (W == 0); Z(0) = 0", 3, {"Z": 1, "W": 0.5}),
        (TANK + "Z' = 0; empty = (W == 0)", 3, {"empty": 1}),
        ("W' = 1 - 2(W > 0); W(0) = 1; Z' = (W == 0); Z(0) = 0; empty = (W == 0)", 3, {"Z": 2, "empty": 1}),
        ("x'' = -x - 0.3 sign(x'); x(0) = 1.3; Z' = (x' == 0); Z(0) = 0", 10, {"x": 0.1, "Z": 10 - 2 * pi}),
        ("W' = if(W == 0, 0, -1); W(0) = 1; empty = (W == 0)", 3, {"W": 0, "empty": 1}),
        ("N' = if(N == 0, 0, -N log(N)); N(0) = 0.5", 1, {"N": 0.5 ** (1 / e)}),
        ("x' = -1; x(0) = 1; y' = if(x == 0, 0, sin(x)); y(0) = 0", 3, {"x": -2, "y": cos(2) - cos(1)}),
        (STICTION + "v' = if(v == 0 and abs(F) < 0.8, 0, F - 0.45 sign(v))", 10, {"Z": 7, "v": 0.9}),
        (STICTION + "v' = F - if(v == 0, clip(F, -0.8, 0.8), 0.45 sign(v))", 10, {"Z": 7, "v": 0.9}),
    ],
)
def test_an_equality_holds_while_the_orbit_stays_on_it(text: str, end: float, expected: dict[str, float]) -> None:
    answer = analyse("trajectory", model={"kind": "text", "text": text}, times=[end], variables=[*expected])
    assert {x: values[-1] for x, values in answer.result["states"].items()} == pytest.approx(expected, abs=1e-7)
    assert not codes(answer)


@pytest.mark.parametrize("other", ["y' = -y(t - 1)", "D^0.5 y = -y"])
@pytest.mark.parametrize(
    ("slope", "doubted"), [("-(W > 0)", True), ("if(W == 0, 0, -1)", True), ("-1 - (W > 0)", False)]
)
def test_a_stop_that_cannot_be_held_is_doubted(other: str, slope: str, doubted: bool) -> None:
    model = {"kind": "text", "text": f"W' = {slope}; Z' = (W == 0); W(0) = 1; {other}"}
    assert ("chattering" in codes(analyse("trajectory", model=model, times=[3]))) == doubted


def test_a_bracketed_condition_on_time_is_a_factor_and_no_delay() -> None:
    answer = analyse("trajectory", model={"kind": "text", "text": "N' = -N (t > 2); N(0) = 1"}, times=[3])
    assert answer.result["states"]["N"][-1] == pytest.approx(1 / e)
