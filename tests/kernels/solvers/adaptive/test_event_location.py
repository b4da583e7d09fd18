"""No condition is stepped over, however briefly it holds."""

import numpy as np
import pytest

from tests.support import analyse, codes, span

COUNT = "n' = 0; n(0) = 0\nwhen {}: n = n + 1"
LINE, CIRCLE = "x' = 1; x(0) = 0", "x' = -y; y' = x; x(0) = 1, y(0) = 0"


def last(text, end, variable, **fields):
    document = analyse("trajectory", model={"kind": "text", "text": text}, time={"end": end}, **fields)
    assert not [notice for notice in document.notices if notice.severity == "doubt"]
    return document.result["states"][variable][-1]


@pytest.mark.parametrize(
    ("motion", "condition", "times"),
    [
        (LINE, "39 < x < 41", 1),
        (LINE, "abs(x - 40) < 1e-9", 1),
        (LINE, "40 < t < 40.000001", 1),
        (LINE, "exp(-1e6 (x - 40)^2) > 0.5", 1),
        (LINE, "sqrt(1e-4 - (x - 40)^2) > 0.005", 1),
        (LINE, "abs(mod(x, 7) - 3) < 1e-6", 14),
        (LINE, "sin(200x) > 0.999999", 3183),
        (LINE + "; y' = 0.5; y(0) = 0", "(x - 40)^2 + (y - 20.001)^2 < 1e-6", 1),
        (CIRCLE, "y > 0.9999999", 16),
        (CIRCLE, "x^2 + y^2 > 1 + 1e-6", 0),
        ("y' = 3t^2 - 30t + 74.99; y(0) = -124.95", "y > 0", 2),
        (LINE, "abs(x(t - 7) - 40) < 1e-6", 1),
        (LINE, "abs(x(t - 0.01) - 40) < 1e-6", 1),
        ("x' = 0; history: x = t", "abs(x(t - 50) + 10) < 1e-6", 1),
        ("x' = -x; x(0) = 0; at 3: x = 1", "x(t - 7) > 0.999999", 1),
        (LINE + "; u = (x - 40)^2", "u < 1e-10", 1),
        ("D^0.5 x = 1; x(0) = 0", "abs(x - 7) < 1e-7", 1),
    ],
)
def test_a_brief_condition_fires_its_event(motion, condition, times):
    assert last(f"{motion}\n{COUNT.format(condition)}", 100, "n") == pytest.approx(times, abs=1e-9)


def test_a_narrow_patch_of_friction_is_felt():
    text = "x' = v; v' = -if(abs(x - 40) < 0.1, 0.2, 0); x(0) = 0, v(0) = 2"
    assert last(text, 50, "v") == pytest.approx(np.sqrt(4 - 0.08), rel=1e-9)


@pytest.mark.parametrize(
    ("motion", "bump", "area"),
    [
        (LINE, "max(0, 0.001 - abs(x - 40))", 1e-6),
        (LINE, "abs(x - 39.5) - 2abs(x - 40) + abs(x - 40.5)", 0.5),
        (LINE, "max(0, x - 39.99)*max(0, 40.01 - x)", 0.02**3 / 6),
        (CIRCLE, "max(0, y - cos(0.01))", 32 * (np.sin(0.01) - 0.01 * np.cos(0.01))),
    ],
)
def test_a_bump_made_of_bends_is_integrated(motion, bump, area):
    assert last(f"{motion}; z' = {bump}; z(0) = 0", 100, "z") == pytest.approx(area, rel=1e-4)


def test_a_bend_whose_level_is_zero_but_for_rounding_is_harmless():
    text = "S' = -S I; I' = S I - 0.3I; R' = 0.3I; z' = max(0, 1 - S - I - R); S(0) = 0.9, I(0) = 0.1, R(0) = z(0) = 0"
    assert abs(last(text, 100, "z")) < 1e-11


def test_a_root_of_a_size_brings_an_orbit_to_rest():
    text = "a' = -sqrt(abs(a - b))*sign(a - b); b' = sqrt(abs(a - b))*sign(a - b); a(0) = 1, b(0) = 0"
    assert last(text, 5, "a") == pytest.approx(0.5, abs=1e-9)


def test_sliding_takes_both_sides_of_a_bend_around_its_switch():
    """The sides have the slopes 1 and −3, so the orbit spends a quarter of its time above."""
    text = "x' = min(1, y - 3sign(x)); y' = 0; z' = x > 0; x(0) = -1, y(0) = z(0) = 0"
    assert last(text, 9, "z") == pytest.approx(2)


def test_each_lane_of_a_sweep_finds_its_own_window():
    model = {"kind": "text", "text": f"{LINE}; a = 40\nz' = abs(x - a) < 1e-3; z(0) = 0"}
    document = analyse("compare", model=model, axis=span("a", 3, 97, 11), time={"end": 100})
    assert not codes(document)
    np.testing.assert_allclose(np.array(document.result["states"]["z"])[:, -1], 2e-3, rtol=1e-9)


def test_fixed_steps_say_that_they_may_miss_a_condition():
    model = {"kind": "text", "text": "x' = 1; z' = abs(x - 40.003) < 1e-4"}
    assert "fixed-step" in codes(analyse("trajectory", model=model, time={"end": 50}, method="rk4"))
