import pytest

from tests.support import analyse, codes


@pytest.mark.parametrize(("analysis", "more"), [("phase-plane", {"time": {"end": 1}}), ("equilibria", {})])
@pytest.mark.parametrize(
    ("force", "doubted"),
    [("x - 0.2 sign(v)", True), ("-x - if(x > 0, x, 0) - v", False), ("-x - v + heaviside(x - 3)", False)],
)
def test_an_equilibrium_is_doubted_only_where_the_equations_jump(analysis, more, force, doubted):
    model = {"kind": "ode", "equations": {"x": "v", "v": force}}
    answer = analyse(analysis, model=model, box={"x": [-1, 1], "v": [-1, 1]}, **more)
    assert ("not-smooth" in codes(answer)) == doubted
