import pytest

from tests.support import analyse, codes, mentions, span, typed

pytestmark = pytest.mark.thorough
# The only root lies in a small cell of a flat plain, to which nothing leads a search.
CELLS = {f"x{i}": f"if(floor(x{i}/3) == {13 + 7 * i}, {40 + 21 * i} + a - x{i}, 1)" for i in range(12)}
DEEP = typed("ode", CELLS, [0] * 12, {"a": 0.5})


def test_an_equilibrium_that_the_search_misses_is_taken_from_the_orbit():
    found = analyse("equilibria", model=DEEP)
    (only,) = found.result["equilibria"]
    assert (list(only["state"].values()), only["stability"]) == ([40.5 + 21 * i for i in range(12)], "stable")
    assert mentions(found, "taken from that orbit")


def test_its_branch_is_followed():
    found = analyse("thresholds", model=DEEP, axis=span("a", 0.2, 0.8))
    (branch,) = found.result["branches"]
    assert branch["states"]["x0"] == pytest.approx(40 + branch["values"])
    assert "search-incomplete" in codes(found)


def test_an_orbit_that_is_held_on_a_switch_is_no_root():
    found = analyse("equilibria", model=typed("ode", {"x": "if(x < 3, 1, -2)"}, [0]))
    assert (found.result["equilibria"], mentions(found, "rests near x = 3,")) == ([], True)


@pytest.mark.parametrize(
    "model",
    [
        typed("ode", {"x": "exp(-x)"}, [0]),
        typed("ode", {"x": "y", "y": "tanh(y) - y/2 - x"}, [1, 0]),
        typed("map", {"x": "x*exp(2.2*(1 - x))"}, [0.3]),
        typed("ode", {"x": "sinh(x)"}, [0]),
        typed("ode", {"p": "1 + sin(q - p)", "q": "1.2 + sin(p - q)"}, [0.1, 0.1]),
    ],
)
def test_nothing_is_said_of_other_orbits(model):
    assert codes(analyse("equilibria", model=model)) == []
