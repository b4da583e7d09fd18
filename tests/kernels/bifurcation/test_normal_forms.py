import math

import numpy as np
import pytest

from kernels.bifurcation.normal_forms import NormalForms, characteristic_matrix, strong_resonance
from kernels.equilibria.field import Field
from tests.support import build, typed


def at(kind, equations, state, value):
    system = build(typed(kind, equations, parameters={"r": value})).resolved()
    state = np.array(state, dtype=float)
    return NormalForms(system, ["r"]), np.append(state, value), Field(system).linearisation(state)


@pytest.mark.parametrize("seed", range(4))
def test_l1_agrees_with_guckenheimer_and_holmes(seed):
    """Their formula 3.4.11 is for the radius, and a unit complex eigenvector has an amplitude of √2."""
    (fxx, fxy, fyy, gxx, gxy, gyy, fxxx, gxxy), w = np.random.default_rng(seed).uniform(-1, 1, 8).round(3), 1.7
    equations = {
        "x": f"r*x - {w}*y + {fxx}*x^2/2 + {fxy}*x*y + {fyy}*y^2/2 + {fxxx}*x^3/6",
        "y": f"{w}*x + r*y + {gxx}*x^2/2 + {gxy}*x*y + {gyy}*y^2/2 + {gxxy}*x^2*y/2",
    }
    a = (fxxx + gxxy) / 16 + (fxy * (fxx + fyy) - gxy * (gxx + gyy) - fxx * gxx + fyy * gyy) / (16 * w)
    forms, *place = at("ode", equations, [0, 0], 0)
    found = forms.cubic(*place, w)
    assert found.coefficient == pytest.approx(2 * a / w, rel=1e-12)
    assert found.criticality == ("supercritical" if a < 0 else "subcritical")


@pytest.mark.parametrize(("square", "cube"), [(0.5, 0.2), (0.5, -0.7)])
def test_a_flips_coefficient_is_its_schwarzian(square, cube):
    forms, *place = at("map", {"x": f"r*x + {square}*x^2 + {cube}*x^3"}, [0], -1)
    assert forms.cubic(*place, math.pi).coefficient == pytest.approx(square**2 + cube, rel=1e-12)


def test_the_delayed_logistic_map_bears_a_stable_circle():
    forms, *place = at("map", {"x": "r*x*(1 - y)", "y": "x"}, [0.5, 0.5], 2)
    found = forms.cubic(*place, math.pi / 3)
    # Kuznetsov's d = −2 is for an eigenvector of length √2.
    assert (found.coefficient, found.criticality) == (pytest.approx(-1), "supercritical")
    assert (forms.eigenvalue_velocity(*place, root := np.exp(1j * math.pi / 3)) / root).real == pytest.approx(0.5)


def test_wrights_equation_has_its_known_amplitude():
    """It is √(40 ε / (3π − 2)) at r = π/2 + ε, where the root moves at 2π / (4 + π²)."""
    forms, *place = at("ode", {"x": "-r*x(t - 1)*(1 + x)"}, [0], math.pi / 2)
    real_c1 = forms.cubic(*place, math.pi / 2).coefficient * math.pi / 2
    assert -4 * 2 * math.pi / (4 + math.pi**2) / real_c1 == pytest.approx(40 / (3 * math.pi - 2))
    assert characteristic_matrix(forms.system.kind, place[1], 0.5j * math.pi) == pytest.approx(np.zeros((1, 1)))


def test_a_second_critical_mode_leaves_the_criticality_undecided():
    forms, *place = at("ode", {"x": "r*x - y + x*z", "y": "x", "z": "x^2"}, [0, 0, 0], 0)
    found = forms.cubic(*place, 1)
    assert (math.isnan(found.coefficient), found.criticality) == (True, "degenerate")


def test_strong_resonances():
    assert [strong_resonance(math.tau / k) for k in (2, 3, 4, 5)] == ["1:2", "1:3", "1:4", None]
