import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kernels.errors import InputError
from tests.support import analyse, codes, mentions, mittag_leffler, typed

WELLS = typed("ode", {"x": "v", "v": "x - x^3 - c*v"}, [0, 1], {"c": 0.25})


def plane(model, **request):
    return analyse("phase-plane", model=model, **request).result


def competition(unit, rate):
    """Two species that exclude each other. `unit` is that of y, and `rate` that of time."""
    equations = {"x": "r*x*(3 - x - 2*y/u)", "y": "r*y*(2 - x - y/u)"}
    return typed("ode", equations, [0.5, 0.3 * unit], {"u": unit, "r": rate})


@pytest.mark.parametrize(("unit", "rate"), [(1, 1), (1e-8, 1e6), (1e7, 1e-5)])
def test_the_whole_picture_is_found_in_any_units(unit, rate):
    found = plane(competition(unit, rate))
    types = {(round(e["state"]["x"], 9), round(e["state"]["y"] / unit, 9)): e["type"] for e in found["equilibria"]}
    assert types == {(0, 0): "node", (0, 2): "node", (3, 0): "node", (1, 1): "saddle"}
    assert -0.6 < found["box"]["y"][0] / unit < 0 and 2 < found["box"]["y"][1] / unit < 2.6
    ends = [(each["type"], *(each["points"][-1] / [1, unit]).round(2)) for each in found["separatrices"]]
    assert {("unstable", 3, 0), ("unstable", 0, 2), ("stable", 0, 0)} < set(ends)
    (orbit,) = found["orbits"]
    assert (orbit["states"]["x"][-1], orbit["states"]["y"][-1] / unit) == pytest.approx((3, 0), abs=1e-3)
    axis, line = (curve / [1, unit] for curve in found["nullclines"]["x"])
    assert np.abs(axis[:, 0]).max() < 1e-9 and line @ [1, 2] == pytest.approx(3)


def test_a_separatrix_keeps_the_saddles_energy():
    found = plane(WELLS, parameters={"c": 0}, box={"x": [-2, 2], "v": [-1.5, 1.5]})
    assert [each["type"] for each in found["equilibria"]] == ["center", "saddle", "center"]
    assert len(found["separatrices"]) == 4
    for each in found["separatrices"]:
        x, v = each["points"].T
        assert v**2 / 2 - x**2 / 2 + x**4 / 4 == pytest.approx(0, abs=1e-5)
        assert np.abs(x).max() == pytest.approx(np.sqrt(2), abs=1e-3)


def test_orbits_and_arrows_are_the_equations():
    found = plane(WELLS, starts=[[1.5, 0], {"v": -1}], time={"end": 20})
    assert [each["start"] for each in found["orbits"]] == [{"x": 1.5, "v": 0}, {"x": 0, "v": -1}]

    def slope(_, y):
        return np.array([y[1], y[0] - y[0] ** 3 - 0.25 * y[1]])

    for orbit in found["orbits"]:
        truth = solve_ivp(slope, (0, 20), list(orbit["start"].values()), t_eval=orbit["t"], rtol=1e-10, atol=1e-12).y
        assert np.array(list(orbit["states"].values())) == pytest.approx(truth, abs=1e-5)
    assert pytest.approx(slope(0, found["field"]["points"].T)) == found["field"]["vectors"].T


def test_a_relaxation_oscillation_is_drawn_without_gaps():
    found = plane(typed("ode", {"x": "100*(x - x^3/3 - y)", "y": "x/100"}, [2, 0]))
    points = np.array(list(found["orbits"][0]["states"].values())).T
    assert points[:, 0].min() == pytest.approx(-2, abs=0.02)
    assert np.abs(np.diff(points, axis=0) / np.ptp(list(found["box"].values()), axis=1)).max() < 0.03


def test_a_pole_is_no_nullcline_and_an_edge_or_a_square_is_one():
    model = typed("ode", {"x": "1/(x - 0.5) - y", "y": "-y*(x - 0.25)^2"})
    found = plane(model, box={"x": [0, 1], "y": [0, 9]}, starts=[])["nullclines"]
    ((x, y),) = (curve.T for curve in found["x"])
    assert y * (x - 0.5) == pytest.approx(1, abs=1e-6)
    edge, square = found["y"]
    assert (edge[:, 1] == 0).all() and square[:, 0] == pytest.approx(0.25)


def test_a_maps_manifolds_are_invariant():
    found = plane("henon")
    saddle = next(index for index, each in enumerate(found["equilibria"]) if each["state"]["x"] > 0)
    curves = [each for each in found["separatrices"] if each["equilibrium"] == saddle]
    assert [each["type"] for each in curves] == ["stable", "stable", "unstable", "unstable"]
    for each in curves:
        x, y = each["points"][:30].T
        for _ in range(3):
            x, y = (
                (1 - 1.4 * x**2 + y, 0.3 * x) if each["type"] == "stable" else (y / 0.3, x - 1 + 1.4 * (y / 0.3) ** 2)
            )
        assert np.hypot(x - 0.63135448, y - 0.18940634).max() < 0.2 * np.ptp(each["points"][:30], axis=0).max()


@pytest.mark.exact
def test_the_other_variables_are_held():
    found = analyse("phase-plane", model="lorenz", variables=["z", "x"], initial={"y": 3})
    assert (found.result["held"], mentions(found, "y = 3")) == ({"y": 3}, True)
    assert "variables-held" in codes(found)
    assert [each["state"] for each in found.result["equilibria"]] == [pytest.approx({"z": 27 / 8, "x": 3})]


def test_memory_is_kept_and_has_no_separatrices():
    found = analyse("phase-plane", model=typed("caputo", {"x": "-x", "y": "y"}, [1, 0], order=0.7), time={"end": 2})
    assert found.result["orbits"][0]["states"]["x"][-1] == pytest.approx(mittag_leffler(0.7, -(2**0.7)), rel=1e-4)
    assert (found.result["separatrices"], mentions(found, "No separatrices")) == ([], True)
    assert "no-separatrices" in codes(found)


@pytest.mark.parametrize(
    ("request_", "pointer"),
    [
        ({"model": "logistic"}, "/model"),
        ({"model": "lorenz", "variables": ["x", "x"]}, "/variables"),
        ({"model": "lorenz", "box": {"z": [0, 1]}}, "/box"),
        ({"model": "lorenz", "box": {"x": [1, 1]}}, "/box"),
        ({"model": "lorenz", "starts": [{"z": 7}]}, "/starts/0"),
    ],
)
def test_what_is_no_plane_is_refused(request_, pointer):
    with pytest.raises(InputError) as caught:
        analyse("phase-plane", **request_)
    assert caught.value.pointer == pointer
