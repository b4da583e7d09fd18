"""Plateaus and corners do not hide a cycle. The periods are from SciPy at tight tolerances."""

import pytest

from tests.support import analyse

VAN_DER_POL, ITS_PERIOD = "x' = y; y' = (1 - x^2) y - x", 6.6632868593
ROSSLER, TWO_TURNS = "x' = -y - z; y' = x + 0.2y; z' = 0.2 + z*(x - 3.5)", 11.545218
HOSPITAL = (
    "N = S + E + I + Q + H + R; F = 3.1S(I + 0.2Q)/N; A = min(0.7Q, 2 max(0.0005 - H, 0)); S' = 0.002(1 - S) - F; "
    "E' = F - 0.502E; I' = 0.5E - I; Q' = 0.2I - A - 0.15Q; H' = A - 0.25H; R' = 0.79I + 0.05Q + 0.2H - 0.002R; "
    "S(0) = 0.99; I(0) = 0.01; E(0) = 0; Q(0) = 0; H(0) = 0; R(0) = 0"
)


def regime(model, **fields):
    return analyse("regime", model={"kind": "text", "text": model.replace("; ", "\n")}, **fields)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "variable", "period", "time"),
    [
        (HOSPITAL, "S", 1, 238.406454),
        (HOSPITAL, "H", 1, 238.406454),
        (f"h' = 20(min(x, 1) - h); {VAN_DER_POL}", "h", 1, ITS_PERIOD),
        (f"h' = 20(min(x, 3) - h); {ROSSLER}", "h", 2, TWO_TURNS),
        (f"h = min(x, 3); {ROSSLER}", "h", 2, TWO_TURNS),
        (f"h = -abs(x); {VAN_DER_POL}", "h", 1, ITS_PERIOD),
        (f"h' = 20(sign(x) - h); {VAN_DER_POL}", "h", 1, ITS_PERIOD),
    ],
)
def test_a_cycle_with_a_flat_top_or_a_corner(model, variable, period, time):
    found = regime(model, variable=variable)
    assert (found.result["regime"], found.result["period"], found.warnings) == ("periodic", period, [])
    assert found.result["cycle_time"] == pytest.approx(time, rel=1e-5)


@pytest.mark.thorough
def test_a_flat_top_does_not_hide_a_torus_either():
    found = regime(f"h' = 20(min(x, 1) - h); u' = 1.3v; v' = -1.3u; {VAN_DER_POL}", time={"end": 1000})
    assert found.result["regime"] == "quasi-periodic"


def test_a_loose_tolerances_verdict_gives_way_to_tighter_runs():
    """The solver's noise hides the doubling that this faint forcing makes."""
    found = regime("x' = sin(2t) + sin(t)/500 - x", time={"end": 200, "tolerance": 1e-3})
    assert (found.result["period"], found.result["step_converged"]) == (2, True)
    assert [notice.severity for notice in found.notices] == ["note"]
