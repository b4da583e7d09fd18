import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kernels.bifurcation.cycles.meshes import Iterates
from kernels.errors import InputError
from tests.support import analyse, codes, mentions, span, typed


def cycles(model, *axis, **request):
    return analyse("cycles", model=model, axis=span(*axis, count=10), **request)


def values(found, kind, period=None):
    chosen = [each for each in found.result["thresholds"] if each["type"] == kind]
    return [each["value"] for each in chosen if period is None or each["period"] == pytest.approx(period, rel=0.1)]


@pytest.fixture(scope="module")
def rossler():
    return cycles("rossler", "c", 2, 4.15, longest=4)


@pytest.mark.thorough
def test_rosslers_cycles_flip_where_they_should(rossler):
    flips = rossler.result["thresholds"]
    assert [each["value"] for each in flips] == pytest.approx([2.83244503, 3.83735817, 4.12421473], abs=2e-8)
    assert flips[0]["period"] == pytest.approx(5.769820, abs=1e-6)
    assert [branch["ends"] for branch in rossler.result["branches"]] == [["edge", "edge"], *[["flip", "edge"]] * 2]


@pytest.mark.parametrize("number", [0, 2])
@pytest.mark.thorough
def test_multipliers_agree_with_lyapunov(rossler, number):
    branch = rossler.result["branches"][number]
    stable = np.flatnonzero(branch["stability"] == "stable")
    at = stable[len(stable) // 3]
    period, start = branch["periods"][at], {x: column[at] for x, column in branch["states"].items()}
    request = {"parameters": {"c": branch["values"][at]}, "initial": start, "count": 3}
    found = analyse("lyapunov", model="rossler", time={"end": 400 * period, "transient": 80 * period}, **request)
    exponents = np.log(np.hypot(*branch["multipliers"][at].T)) / period
    assert found.result["exponents"] == pytest.approx(exponents, abs=1e-3)


def test_the_logistic_maps_cycles():
    found = cycles("logistic", "r", 2.8, 3.9, longest=4)
    assert values(found, "flip", 1) == [pytest.approx(3)]
    assert values(found, "flip", 2) == [pytest.approx(1 + np.sqrt(6), abs=1e-10)]
    assert values(found, "fold", 3) == [pytest.approx(1 + np.sqrt(8), abs=1e-10)]
    two = found.result["branches"][0]
    r = two["values"]
    assert two["multipliers"][:, 0, 0] == pytest.approx(4 + 2 * r - r**2, abs=1e-6)
    assert two["extremes"]["x"].sum(axis=1) == pytest.approx((r + 1) / r)


@pytest.mark.parametrize(("unit", "rate", "scale"), [(1e-7, 1e5, 1e-6), (1e8, 1e-4, 1e9)])
@pytest.mark.thorough
def test_a_fold_of_cycles_in_any_units(unit, rate, scale):
    # The radius obeys r′ = r(μ + r² − r⁴).
    equations = {"x": "k*(g*x - y/u)", "y": "k*(g*y + u*x)"}
    definitions = {"g": "m/s + R - R^2", "R": "x^2 + (y/u)^2"}
    model = typed("ode", equations, [0.1, 0], {"m": 0, "u": unit, "k": rate, "s": scale}, definitions=definitions)
    found = cycles(model, "m", -0.4 * scale, 0.3 * scale)
    (branch,), (fold,) = found.result["branches"], found.result["thresholds"]
    assert (fold["type"], fold["value"] / scale, fold["period"] * rate) == (
        "fold",
        pytest.approx(-0.25),
        pytest.approx(2 * np.pi),
    )
    squares = (branch["extremes"]["y"][:, 1] / unit) ** 2
    assert branch["values"] / scale == pytest.approx(squares**2 - squares, abs=1e-6)
    assert branch["extremes"]["R"][:, 0] == pytest.approx(squares, abs=1e-6)
    assert np.log(branch["multipliers"][:, :, 0].prod(axis=1)) == pytest.approx(
        4 * np.pi * squares * (1 - 2 * squares), abs=1e-5
    )
    assert set(branch["stability"][squares > 0.501]) == {"stable"}
    assert set(branch["stability"][(squares > 0) & (squares < 0.499)]) == {"unstable"}


@pytest.mark.thorough
def test_a_branch_between_two_hopf_points_is_listed_once():
    model = typed("ode", {"x": "(1 - m^2 - x^2 - y^2)*x - y", "y": "(1 - m^2 - x^2 - y^2)*y + x"}, parameters={"m": 0})
    (branch,) = cycles(model, "m", -1.5, 1.5, time={"end": 100}).result["branches"]
    assert (branch["ends"], branch["values"][[0, -1]]) == (["hopf", "hopf"], pytest.approx([-1, 1], abs=1e-8))


@pytest.mark.thorough
def test_lorenzs_unstable_cycles_end_at_the_homoclinic_explosion():
    found = cycles("lorenz", "rho", 10, 26, longest=1)
    assert [branch["ends"] for branch in found.result["branches"]] == [["hopf", "infinite-period"]] * 2
    assert found.result["branches"][0]["values"][[0, -1]] == pytest.approx([470 / 19, 13.926557], abs=1e-5)
    assert (found.result["thresholds"], mentions(found, "period grows without bound")) == ([], True)
    assert codes(found) == ["infinite-period"]


@pytest.mark.thorough
def test_a_torus_is_born_and_a_symmetry_breaks():
    ring = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
    torus = {"u": "(m*(x^2 + y^2) - 0.3)*u - 0.37*w - u^3", "w": "(m*(x^2 + y^2) - 0.3)*w + 0.37*u"}
    found = cycles(typed("ode", ring | torus, parameters={"m": 0}), "m", 0, 0.8, time={"end": 200})
    assert values(found, "neimark-sacker") == [pytest.approx(0.3, abs=1e-9)]
    assert "cycles-not-isolated" not in [each.code for each in found.notices]  # some orbits escape, which is no family
    found = cycles(
        typed("ode", ring | {"z": "(m*x^2 - 0.3)*z - z^3"}, parameters={"m": 0}), "m", 0, 0.8, time={"end": 200}
    )
    assert values(found, "branch") == [pytest.approx(0.6, abs=1e-7)]
    assert sorted(np.sign(branch["extremes"]["z"][-1].sum().round(6)) for branch in found.result["branches"]) == [
        -1,
        0,
        1,
    ]


@pytest.mark.thorough
def test_a_forced_oscillator_folds_twice():
    model = typed("ode", {"x": "v", "v": "-0.1*v - x - 0.3*x^3 + 0.3*cos(w*t)"}, parameters={"w": 1})
    found = cycles(model, "w", 0.8, 2, time={"end": 300})
    (branch,), folds = found.result["branches"], found.result["thresholds"]
    assert branch["periods"] == pytest.approx(2 * np.pi / branch["values"])
    assert [each["type"] for each in folds] == ["fold", "fold"]
    for fold in folds:

        def slope(t, y, w=fold["value"]):
            matrix = np.array([[0, 1], [-1 - 0.9 * y[0] ** 2, -0.1]])
            return [
                y[1],
                -0.1 * y[1] - y[0] - 0.3 * y[0] ** 3 + 0.3 * np.cos(w * t),
                *(matrix @ y[2:].reshape(2, 2)).flat,
            ]

        start = list(fold["state"].values())
        end = solve_ivp(slope, (0, fold["period"]), [*start, 1, 0, 0, 1], "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
        assert end[:2] == pytest.approx(start, abs=1e-8)
        assert np.linalg.eigvals(end[2:].reshape(2, 2)).max() == pytest.approx(1, abs=1e-7)


@pytest.mark.thorough
def test_a_rotation_slows_down_without_bound():
    (branch,) = cycles(typed("ode", {"q": "a - sin(q)"}, parameters={"a": 2}), "a", 0.5, 3).result["branches"]
    assert branch["periods"] == pytest.approx(2 * np.pi / np.sqrt(branch["values"] ** 2 - 1), rel=1e-5)
    assert (branch["ends"], branch["values"][0]) == (["infinite-period", "edge"], pytest.approx(1, abs=1e-4))


@pytest.mark.thorough
def test_a_population_that_all_but_dies_out_keeps_its_period():
    plain = typed("ode", {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - 0.4*y"}, [1, 1], {"K": 2})
    (branch,) = cycles(plain, "K", 1, 25, time={"end": 100}).result["branches"]
    period, (x, y) = branch["periods"][-1], (np.log(branch["states"][each][-1]) for each in "xy")

    def slope(_, logs):
        x, y = np.exp(logs)
        return 1 - x / 25 - y / (1 + x), x / (1 + x) - 0.4

    assert branch["extremes"]["x"][-1, 0] < 1e-20
    assert solve_ivp(slope, (0, period), [x, y], "DOP853", rtol=1e-10).y[:, -1] == pytest.approx([x, y], abs=1e-4)


@pytest.mark.thorough
def test_a_flip_is_located_across_corners():
    equations = {"x": "a*(y - 2/7*x + 3/14*(abs(x + 1) - abs(x - 1)))", "y": "x - y + z", "z": "-14.286*y"}
    found = cycles(typed("ode", equations, [1.5, 0.1, -1.4], {"a": 8}), "a", 8, 8.25, longest=1)
    (flip,) = found.result["thresholds"]
    a, start = flip["value"], np.array(list(flip["state"].values()))

    def slope(_, u):
        x, y, z = u
        return a * (y - 2 / 7 * x + 3 / 14 * (abs(x + 1) - abs(x - 1))), x - y + z, -14.286 * y

    def image(u):
        return solve_ivp(slope, (0, flip["period"]), u, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]

    matrix = [(image(start + nudge) - image(start - nudge)) / 2e-4 for nudge in 1e-4 * np.eye(3)]
    assert np.linalg.eigvals(matrix).min() == pytest.approx(-1, abs=1e-5)


@pytest.mark.thorough
def test_a_stiff_relaxation_cycle():
    model = typed("ode", {"x": "v", "v": "m*(1 - x^2)*v - x"}, [2, 0], {"m": 1})
    (branch,) = cycles(model, "m", 1, 100, time={"end": 100}).result["branches"]
    assert branch["periods"][[0, -1]] == pytest.approx([6.6632868593, 162.8370711], rel=1e-8)
    assert branch["extremes"]["x"][0] == pytest.approx([-2.00861986, 2.00861986], abs=1e-6)
    assert set(branch["stability"]) == {"stable"}


@pytest.mark.thorough
def test_a_family_of_neutral_cycles_is_no_branch():
    found = cycles(typed("ode", {"x": "x*(a - y)", "y": "y*(x - 1)"}, [1, 0.5], {"a": 1}), "a", 1, 2)
    assert (found.result["branches"], mentions(found, "not isolated")) == ([], True)
    assert "cycles-not-isolated" in codes(found)


def test_a_branch_is_lost_where_its_multipliers_cannot_be_found(monkeypatch):
    exact = Iterates.transitions

    def singular(mesh, states, period, value, units):
        return exact(mesh, states, period, value, units) * (1 if value < 3.3 else np.nan)

    monkeypatch.setattr(Iterates, "transitions", singular)
    found = cycles("logistic", "r", 2.8, 3.4, longest=2)
    (branch,) = found.result["branches"]
    assert (branch["ends"], set(codes(found))) == (["flip", "lost"], {"branch-lost"})
    assert np.isfinite(branch["multipliers"]).all()


@pytest.mark.parametrize(
    ("model", "parameter"),
    [
        ("plague-m0", "theta"),
        ("rossler", "alpha"),
        (typed("ode", {"x": "-a*x(t - 1)"}, parameters={"a": 1}), "a"),
        (typed("ode", {"x": "y", "y": "-x - a*sign(y)"}, parameters={"a": 1}), "a"),
        (typed("ode", {"x": "sin(t) + sin(a*t) - x"}, parameters={"a": 1}), "a"),
    ],
)
def test_what_has_no_cycles_to_follow_is_sent_to_bifurcation(model, parameter):
    with pytest.raises(InputError, match="'bifurcation'"):
        cycles(model, parameter, 0.8, 1)


@pytest.mark.thorough
def test_a_threshold_that_no_finer_mesh_confirms_is_doubted(monkeypatch):
    growth = "(a + (x^2 + y^2) - (x^2 + y^2)^2)"
    model = typed("ode", {"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, parameters={"a": 0.1})
    assert codes(analyse("cycles", model=model, axis=span("a", -0.5, 0.5))) == []
    monkeypatch.setattr("kernels.bifurcation.cycles.crossings._zero_beside", lambda *_: None)
    assert codes(analyse("cycles", model=model, axis=span("a", -0.5, 0.5))) == ["inaccurate"]
