import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kernels.equilibria.field import Field
from kernels.equilibria.search import search, start_count
from kernels.errors import InputError
from kernels.kinds import CAPUTO
from kernels.spectra.linearisation import Linearisation
from tests.support import analyse, build, codes, mentions, states, typed

# Two of the cancer model's equilibria coincide at (0, 1, 0), but only at its exact parameters.
COUNTS = {**{f"plague-m{number}": 4 for number in range(6)}, "plague-m3": 5, "cancer": 7, "covid": 4}


def equilibria(model, **request):
    return analyse("equilibria", model=model, **request).result["equilibria"]


def places(found):
    return np.array([list(each["state"].values()) for each in found])


@pytest.mark.thorough
@pytest.mark.parametrize(
    "model", [pytest.param("cancer", marks=pytest.mark.exact), *sorted(COUNTS.keys() - {"cancer"})]
)
def test_the_exact_method_and_the_search_both_find_the_papers_count(model):
    found = analyse("equilibria", model=model).result
    assert (len(found["equilibria"]), found["complete"]) == (COUNTS[model], True)
    searched = search(Field(build(model)), np.tile([-np.inf, np.inf], (3, 1)), start_count(3))[0].points
    np.testing.assert_allclose(
        sorted(searched.round(9).tolist()), sorted(places(found["equilibria"]).round(9).tolist()), atol=1e-7
    )


def test_table_2_with_its_signs_corrected():
    _, origin, m0, _ = equilibria("plague-m0")
    assert list(m0["state"].values()) == pytest.approx([428.4240, 948.9391, 97.4367], abs=1e-4)
    np.testing.assert_allclose(m0["eigenvalues"], [[2.8296, 11.2179], [2.8296, -11.2179], [-7.2478, 0]], atol=1e-4)
    assert (m0["stability"], origin["stability"]) == ("unstable", "non-hyperbolic")
    assert m0["critical_order"] == pytest.approx(0.84270, abs=1e-5)
    assert equilibria("plague-m0", parameters={"alpha": 0.84})[2]["stability"] == "stable"
    assert equilibria("plague-m1")[2]["eigenvalues"][0] == pytest.approx([1.4160, 12.3523], abs=1e-4)
    assert equilibria("plague-m2")[2]["state"]["x3"] == pytest.approx(178.6772, abs=1e-4)


def test_table_8():
    found = {tuple(each["state"].values()): each["eigenvalues"][:, 0] for each in equilibria("cancer")}
    for state, expected in {(0, 0, 0): [1, 0.6, -0.5], (1, 0, 0): [1.55, -0.9, -1], (0, 1, 0): [0, -0.5, -0.6]}.items():
        assert found[state] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("(x - 0.01)*(x - 10000)*exp(-x/5000)", {0.01: "stable", 10_000: "unstable"}),
        ("(x - 1)*(x - 1.000001)*exp(x)", {1: "stable", 1.000001: "unstable"}),
        ("(x - 0.1)^2", {0.1: "non-hyperbolic"}),
        ("(x^2 - 2)^3", {-math.sqrt(2): "non-hyperbolic", math.sqrt(2): "non-hyperbolic"}),
        ("(exp(x) - 2)^2", {math.log(2): "non-hyperbolic"}),
        ("x - sin(x)", {0: "non-hyperbolic"}),
        ("sqrt(x) - x", {0: "unstable", 1: "stable"}),
        ("sqrt(2 - x^2)", {math.sqrt(2): "stable", -math.sqrt(2): "unstable"}),
        ("2.1*x^1.1*(1 - (x/8)^0.7)", {0: "non-hyperbolic", 8: "stable"}),
        ("x*exp(-x)", {0: "unstable"}),
        ("tanh(100*(5 - x))", {5: "stable"}),
        ("(x^2 - 1)/(x - 1)", {-1: "unstable"}),
        ("tanh(x) - 1", {}),
        ("exp(x)/(1 - x)", {}),
        ("sign(x - 1) + 0.5", {}),
        ("x^2 + 1", {}),
        ("mod(2*x, 1) - x", {0: "unstable"}),
        ("2*x - floor(2*x) - x", {0: "unstable"}),
        ("1 - x - heaviside(x - 1)", {}),
        ("-x - heaviside(x)", {}),
    ],
)
def test_awkward_roots(equation, expected):
    found = analyse("equilibria", model=typed("ode", {"x": equation})).result
    assert places(found["equilibria"]).ravel() == pytest.approx(list(expected), rel=1e-7)
    assert [each["stability"] for each in found["equilibria"]] == list(expected.values())
    assert not found["continuum"]


@pytest.mark.thorough
@given(st.integers(0, 10**6))
def test_generated_roots_at_all_scales(seed):
    random = np.random.default_rng(seed)
    xs, ys = (np.sort(10 ** random.uniform(-2, 4, 2) * random.choice([-1, 1, 1], 2)) for _ in "xy")
    equations = {"x": f"(x - {xs[0]})*(x - {xs[1]})*(2 + tanh(y))", "y": f"(y - x - {ys[0]})*(y - x - {ys[1]})"}
    expected = [[x, x + y] for x in xs for y in ys]
    found = sorted(places(equilibria(typed("ode", equations))).tolist(), key=lambda p: (f"{1e5 + p[0]:015.6f}", p[1]))
    np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.thorough
def test_maps_and_boxes():
    assert [each["stability"] for each in equilibria("richards-delay")] == ["non-hyperbolic", "stable"]
    assert places(equilibria("nicholson-bailey")) == pytest.approx(np.array([[0, 0], [10 / 11, 10 / 11], [10, 0]]))
    assert places(equilibria(typed("ode", {"x": "sin(x)"}), box={"x": [0, 10]})).ravel() == pytest.approx(
        np.arange(4) * np.pi
    )


@pytest.mark.exact
def test_a_box_keeps_the_equilibria_on_its_edge():
    assert len(equilibria("cancer", box={name: [0, None] for name in ("x1", "x2", "x3")})) == 5


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("equations", "isolated"),
    [
        ({"S": "-0.0005*S*I", "I": "0.0005*S*I - 0.1*I", "R": "0.1*I"}, 0),
        ({"x": "x*(1 - x^2 - y^2)", "y": "y*(1 - x^2 - y^2)"}, 1),
        ({"x": "sin(y - x)", "y": "(2 + cos(x))*sin(x - y)"}, 0),
    ],
)
def test_a_continuum_is_reported(equations, isolated):
    found = analyse("equilibria", model=typed("ode", equations))
    assert (len(found.result["equilibria"]), found.result["complete"]) == (isolated, False)
    assert mentions(found, "continuum") and "continuum" in codes(found)


def test_time_dependence_is_refused():
    with pytest.raises(InputError, match="depend on time"):
        equilibria(typed("ode", {"x": "sin(t) - x"}))


@given(st.integers(0, 10**6))
def test_mixed_orders_against_the_polynomial_for_rational_ones(seed):
    random = np.random.default_rng(seed)
    (a, b), (c, d) = matrix = random.normal(size=(2, 2)) * 10 ** random.uniform(-2, 2)
    m, n = random.integers(1, 11, 2)
    roots = np.roots(np.polysub(np.polymul([1, *[0] * (m - 1), -a], [1, *[0] * (n - 1), -d]), [b * c]))
    assert (
        CAPUTO.spectrum(Linearisation(matrix, (m / 10, n / 10))).unstable
        == (np.abs(np.angle(roots)) < np.pi / 20).sum()
    )


@pytest.mark.parametrize(("order", "stability"), [(0.65, "stable"), (0.8, "unstable")])
def test_mixed_orders_against_simulation(order, stability):
    model = typed("caputo", {"x": "0.3*x - y", "y": "x + 0.3*y"}, order={"x": order, "y": 0.9})
    (found,) = equilibria(model)
    assert (found["stability"], found["critical_order"]) == (stability, None)
    grew = np.abs(states(analyse("trajectory", model=model, time={"end": 100, "transient": 90}))).max() > 0.1
    assert grew == (stability == "unstable") == (found["characteristic_roots"][0, 0] > 0)


@pytest.mark.thorough
@pytest.mark.parametrize(("kind", "form", "species"), [("ode", "{x}*({g})", 6), ("map", "{x}*exp({g})", 5)])
def test_every_set_of_surviving_competitors(kind, form, species):
    matrix = np.random.default_rng(0).uniform(0.1, 1, (species, species)).round(2)
    growth = ["1 - " + " - ".join(f"{a}*x{j}" for j, a in enumerate(row)) for row in matrix]
    found = analyse(
        "equilibria", model=typed(kind, {f"x{i}": form.format(x=f"x{i}", g=g) for i, g in enumerate(growth)})
    ).result
    assert len({tuple(place != 0) for place in places(found["equilibria"])}) == len(found["equilibria"]) == 2**species
    assert found["complete"] == (kind == "ode")


@pytest.mark.parametrize(("guesses", "expected"), [([0.9, 1.2, -0.1], [0, 1]), ([], [])])
def test_guesses_take_the_place_of_the_starts(guesses, expected):
    system, box = build(typed("ode", {"x": "tanh(x) - x*tanh(1)"})), np.array([[-np.inf, np.inf]])
    (found,) = search(Field(system), box, 0, guesses=np.reshape(guesses, (-1, 1)))
    assert sorted(found.points.ravel()) == pytest.approx(expected)
