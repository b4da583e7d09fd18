import math

import numpy as np
import pytest

from tests.kernels.long_run.blocks import mean_exponent
from tests.support import analyse, mentions, states, typed


def exponents(model, **request):
    return analyse("lyapunov", model=model, **request).result["exponents"]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "parameters", "expected"),
    [
        pytest.param("logistic", {"r": 4}, math.log(2), marks=pytest.mark.exact),
        ("ricker", {"r": 3}, 0.386),
        ("ricker", {"r": 3.8}, 0.546),
        ("henon", {}, 0.4192),
    ],
)
def test_maps(model, parameters, expected):
    found = analyse("lyapunov", model=model, parameters=parameters, time={"end": 2e6, "transient": 1000}).result
    assert found["exponents"][0] == pytest.approx(expected, abs=2e-3)
    assert found["errors"][0] < 2e-3


@pytest.mark.exact
def test_a_superstable_orbit_is_minus_infinity_unless_that_was_in_the_transient():
    found = analyse("lyapunov", model="logistic", parameters={"r": 2}, initial=[0.5])
    assert found.result["exponents"].tolist() == [-math.inf]
    assert mentions(found, "superstable")
    assert exponents("logistic", parameters={"r": 4}, initial=[0.5]) == pytest.approx([math.log(4)])


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["adaptive", "rk4", "pece", "implicit"])
def test_lorenz_by_every_method(method):
    found = analyse("lyapunov", model="lorenz", method=method, time={"end": 400, "transient": 20}).result
    assert found["exponents"] == pytest.approx([0.906, 0, -14.572], abs=0.05)
    assert found["errors"].max() < 0.04
    assert found["exponents"].sum() == pytest.approx(-41 / 3, abs=5e-3)


@pytest.mark.parametrize(
    ("method", "starts", "tolerance"),
    [
        ("adaptive", 64, 0.004),
        pytest.param("rk4", 64, 0.004, marks=pytest.mark.thorough),
        pytest.param("pece", 64, 0.008, marks=pytest.mark.thorough),
        pytest.param("implicit", 8, 0.015, marks=pytest.mark.thorough),
    ],
)
def test_lorenzs_largest_exponent_on_average(method, starts, tolerance):
    """Sprott's value. One run's deviation is 0.008, and the methods of order 2 are a little low at the model's step."""
    found = mean_exponent("lorenz", starts, method=method, time={"end": 450, "transient": 50})
    assert found == pytest.approx(0.9056, abs=tolerance)


@pytest.mark.thorough
def test_the_sum_is_the_mean_divergence():
    request = {"model": "rossler", "method": "rk4", "time": {"end": 500, "transient": 100}}
    x = states(analyse("trajectory", **request, check=False))[:, 0]
    assert exponents(**request).sum() == pytest.approx(0.2 + x.mean() - 5.7, abs=1e-3)
    assert exponents("henon").sum() == pytest.approx(math.log(0.3), abs=1e-12)


def test_the_first_few_are_the_largest():
    model = typed("ode", {"x": "-3*x", "y": "-y", "z": "-2*z"})
    assert exponents(model, count=2, time={"end": 50}) == pytest.approx([-1, -2], abs=1e-6)


@pytest.mark.thorough
def test_full_memory_does_not_depend_on_the_interval():
    growth = typed("caputo", {"x": "x"}, [0], order=0.8)
    for interval in (0.01, 0.05, 5):
        assert exponents(growth, interval=interval, time={"end": 100}) == pytest.approx([1], abs=1e-3)
    short, long = (exponents("covid", interval=interval, time={"end": 300}) for interval in (0.01, 0.07))
    np.testing.assert_allclose(short, long, atol=1e-9)


def test_restart_gives_danca_and_kuznetsovs_spectrum():
    equations = {"x": "y*(z-1+x^2)+0.1*x", "y": "x*(3*z+1-x^2)+0.1*y", "z": "-2*z*(0.98+x*y)"}
    time = {"end": 300, "step": 0.005, "transient": 0}
    found = analyse(
        "lyapunov", model=typed("caputo", equations, order=0.999), memory="restart", interval=0.02, time=time
    )
    assert found.result["exponents"] == pytest.approx([0.0611165, 0.0038981, -1.8324647], abs=1e-7)
    assert mentions(found, "depend on 'interval'")


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "interval", "end", "expected", "tolerance"),
    [
        ("plague-m2", 0.1, 1400, (0.304, 0, -6.209), 0.04),
        ("plague-m3", 0.1, 1400, (0.698, 0, -15.152), 0.06),
        ("cancer", 1, 9000, (0.0193, 0, -0.541), 0.008),
    ],
)
def test_restart_on_the_papers_models(model, interval, end, expected, tolerance):
    """The values are of a separate textbook Adams-Bashforth-Moulton scheme with QR, over 78,000 intervals."""
    request = {"memory": "restart", "interval": interval, "time": {"end": end, "transient": 300}}
    found = analyse("lyapunov", model=model, **request).result
    assert found["exponents"] == pytest.approx(expected, abs=tolerance)
    assert found["errors"][0] < expected[0] / 3
    assert mean_exponent(model, 8, **request) == pytest.approx(expected[0], abs=tolerance / 2.5)


def test_a_diverging_orbit_has_no_exponents():
    found = analyse("lyapunov", model="henon", parameters={"a": 3}).result
    assert found["outcome"] == "diverged"
    assert np.isnan(found["exponents"]).all()


@pytest.mark.thorough
def test_a_variable_that_falls_to_1e_minus_100_keeps_its_precision():
    """In logarithms the same map has no tiny numbers, and a change of variables leaves exponents as they are."""
    logs = typed("map", {"X": "X + 2*(1 - exp(X)/10 - exp(Y))", "Y": "X + log(-expm1(-40*exp(Y)))"}, [-0.1, -0.1])
    request = {"count": 1, "time": {"end": 400_000, "transient": 1000}}
    plain = analyse("lyapunov", model="nicholson-bailey", parameters={"r": 2}, **request).result
    assert plain["exponents"] == pytest.approx(exponents(logs, **request), abs=3e-3)
    assert plain["errors"][0] < 2e-3


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["rk4", "pece", "implicit"])
def test_a_step_too_large_for_the_tangents_is_flagged_though_the_orbit_is_at_rest(method):
    stiff = typed("ode", {"x": "-300*x"}, [0])
    coarse, fine = (analyse("lyapunov", model=stiff, method=method, time={"end": 2, "step": h}) for h in (0.01, 1e-4))
    assert mentions(coarse, "step is too large")
    assert (fine.result["exponents"][0], fine.warnings) == (pytest.approx(-300, rel=1e-3), [])


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["covid", "cancer", "plague-m0", "plague-m3", "lorenz", "rossler", "chen"])
def test_the_catalogues_own_steps_raise_no_alarm(model):
    assert not mentions(analyse("lyapunov", model=model), "step is too large")
