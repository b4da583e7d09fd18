import numpy as np
import pytest

from kernels.errors import InputError
from tests.support import analyse, codes, mentions, span, typed


def boundaries(model, first, second, **request):
    return analyse("boundaries", model=model, axes=[span(*first), span(*second)], **request)


def curves(found, kind):
    return [each["values"].T for each in found.result["curves"] if each["type"] == kind]


def points(found, kind):
    return np.array([each["values"] for each in found.result["points"] if each["type"] == kind])


def assert_region(found, margin, clear=0.01):
    """`margin` is positive where an equilibrium is stable."""
    truth = margin(*np.meshgrid(*found.result["axes"], indexing="ij"))
    assert ((found.result["stable"] > 0) == (truth > 0))[np.abs(truth) > clear].all()


def oxidation(unit, rate, scale):
    equations = {
        "x": "c*(5*z^2 - 2*x^2 - 10*x*y/u)",
        "y": "c*u*(q/w*z - 0.1*y/u - 10*x*y/u)",
        "s": "c*0.0675*(z - k*s)",
    }
    parameters = {"q": scale, "k": 0.4, "u": unit, "c": rate, "w": scale}
    return typed("ode", equations, [0.1, 0.1 * unit, 0.1], parameters, definitions={"z": "1 - x - y/u - s"})


# Units far from the published ones, for y, time and q, since no answer may depend on them.
UNIT, RATE, SCALE = 1e7, 1e-5, 1e-6
OXIDATION = oxidation(UNIT, RATE, SCALE)


@pytest.fixture(scope="module")
def oxidation_curves():
    return boundaries(OXIDATION, ("q", 0.5 * SCALE, 2 * SCALE), ("k", 0.1, 1.5))


@pytest.mark.thorough
def test_the_oxidation_models_special_points(oxidation_curves):
    takens, cusp, bautin = (
        points(oxidation_curves, kind) / [SCALE, 1] for kind in ("bogdanov-takens", "cusp", "bautin")
    )
    assert takens == pytest.approx(np.array([[1.1611987, 0.7223391], [1.4176276, 0.9713976]]), abs=2e-7)
    assert cusp == pytest.approx(np.array([[1.0064083, 0.3559913]]), abs=2e-7)
    assert bautin[-1] == pytest.approx([0.924255, 0.305879], abs=2e-6)


@pytest.mark.thorough
def test_the_curves_agree_with_thresholds_on_lines_across_them(oxidation_curves):
    assert [each["type"] for each in oxidation_curves.result["curves"]] == ["fold", "hopf"]
    for curve in oxidation_curves.result["curves"]:
        q, k = curve["values"][len(curve["values"]) // 4]
        line = analyse("thresholds", model=OXIDATION, parameters={"k": k}, axis=span("q", 0.8 * q, 1.21 * q))
        found = [each["value"] for each in line.result["thresholds"] if each["type"] == curve["type"]]
        assert pytest.approx(q, rel=1e-8, abs=0) in found


@pytest.mark.thorough
def test_over_the_order():
    model = typed(
        "caputo", {"x": "1 - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}, parameters={"a": 0.9, "b": 3}, order="a"
    )
    found = boundaries(model, ("a", 0.05, 1), ("b", 1, 5))
    ((order, b),) = curves(found, "hopf")
    assert b == pytest.approx(2 + 2 * np.cos(order * np.pi / 2), abs=1e-9)
    assert (order.min(), order.max(), found.warnings) == (0.05, 1, [])
    assert_region(found, lambda order, b: 2 + 2 * np.cos(order * np.pi / 2) - b)


@pytest.mark.thorough
def test_over_the_order_and_a_delay():
    model = typed("caputo", {"x": "-2*x(t - tau)"}, parameters={"a": 0.9, "tau": 1}, order="a")
    found = boundaries(model, ("a", 0.5, 1), ("tau", 0, 1.2))
    ((order, tau),) = curves(found, "hopf")
    assert tau == pytest.approx((2 - order) * np.pi / (2 * 2 ** (1 / order)), abs=1e-9)
    assert_region(found, lambda order, tau: (2 - order) * np.pi / (2 * 2 ** (1 / order)) - tau)


@pytest.mark.thorough
def test_a_delayed_hopf_point_changes_its_criticality():
    # The normal form of this Wright-type equation has the factor 15π − (22π − 8)b².
    model = typed("ode", {"x": "-a*(x(t - 1) + b*x(t - 1)^2 + x(t - 1)^3)"}, parameters={"a": 1, "b": 0})
    found = boundaries(model, ("a", 1, 2), ("b", 0, 1.9))
    assert points(found, "bautin") == pytest.approx(np.array([[np.pi / 2, np.sqrt(15 * np.pi / (22 * np.pi - 8))]]))


@pytest.mark.thorough
def test_a_maps_triangle_with_its_resonances():
    model = typed("map", {"x": "y", "y": "T*y - D*x - x^2*y"}, parameters={"T": 0, "D": 0})
    found = boundaries(model, ("T", -2.5, 2.5), ("D", -1.5, 1.5), box={"x": [-1e-3, 1e-3]})
    for kind, line in (("branch", [-1, 1, 1]), ("flip", [1, 1, 1]), ("neimark-sacker", [0, -1, 1])):
        ((trace, determinant),) = curves(found, kind)
        assert line[0] * trace + line[1] * determinant + line[2] == pytest.approx(0, abs=1e-9)
    for k, trace in ((1, 2), (2, -2), (3, -1), (4, 0)):
        assert points(found, f"resonance-1:{k}") == pytest.approx(np.array([[trace, 1]]), abs=1e-8)
    assert points(found, "fold-flip") == pytest.approx(np.array([[0, -1]]), abs=1e-8)
    assert_region(found, lambda trace, d: np.minimum(1 - d, 1 + d - np.abs(trace)), 0.03)


def test_a_fractional_map_flips_at_two_to_its_order():
    model = typed("fractional-map", {"x": "m*x*(1 - x)"}, parameters={"a": 0.9, "m": 1}, order="a")
    ((order, m),) = curves(boundaries(model, ("a", 0.1, 1), ("m", 0.5, 2.5)), "flip")
    assert m == pytest.approx(2**order)


@pytest.mark.thorough
def test_an_epidemic_with_a_conserved_total_invades_at_a_branch():
    equations = {"S": "0.1*R - b*S*I", "I": "b*S*I - g*I", "R": "g*I - 0.1*R"}
    found = boundaries(typed("ode", equations, [1.9, 0.1, 0], {"b": 1, "g": 1}), ("b", 0.1, 1), ("g", 0.1, 1))
    ((b, g),) = curves(found, "branch")
    assert g == pytest.approx(2 * b)
    assert sum(found.result["curves"][0]["states"].values()) == pytest.approx(2)


@pytest.mark.thorough
def test_a_cusp_holds_two_stable_states():
    found = boundaries(typed("ode", {"x": "a + b*x - x^3"}, parameters={"a": 0, "b": 0}), ("a", -1, 1), ("b", -1, 1.5))
    ((a, b),), (a_grid, b_grid) = curves(found, "fold"), np.meshgrid(*found.result["axes"], indexing="ij")
    assert 27 * a**2 == pytest.approx(4 * b**3, abs=1e-9)
    assert points(found, "cusp") == pytest.approx(np.zeros((1, 2)), abs=1e-9)
    inside = 4 * b_grid**3 - 27 * a_grid**2
    assert (found.result["stable"] == 1 + (inside > 0))[np.abs(inside) > 0.05].all()


@pytest.mark.thorough
def test_a_border_that_is_no_curve_is_sampled_and_said():
    found = boundaries(typed("ode", {"x": "1 - (a - b)*x"}, parameters={"a": 0, "b": 0}), ("a", 0, 1), ("b", 0.1, 0.8))
    assert_region(found, lambda a, b: a - b, 0.04)
    assert mentions(found, "only rough")
    assert codes(found) == ["rough-border"]


@pytest.mark.thorough
def test_only_the_notices_about_the_model_are_kept_from_the_lines():
    """Every line meets a degenerate Hopf point. One axis is named as a word of the other notice."""
    equations = {"x": "(only - b)*x - y", "y": "x + (only - b)*y", "u": "v - u", "v": "u - v"}
    found = boundaries(typed("ode", equations, [0, 0, 1, 2], {"only": 0, "b": 0}), ("only", 0, 1), ("b", 0.1, 0.8))
    assert codes(found) == ["conserved-total"]


@pytest.mark.parametrize(
    ("axes", "pointer"),
    [
        ([span("a", 0, 1)], "/axes"),
        ([span("a", 0, 1), span("a", 1, 2)], "/axes/1"),
        ([span("a", 0, 1), span("b", 1, 1)], "/axes/1"),
        ([{"initial": "x", "from": 0, "to": 1}, span("b", 0, 1)], "/axes/0/initial"),
    ],
)
def test_axes_that_span_no_plane_are_refused(axes, pointer):
    with pytest.raises(InputError) as caught:
        analyse("boundaries", model="henon", axes=axes)
    assert caught.value.pointer == pointer
