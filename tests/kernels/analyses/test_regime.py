import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ellipk
from scipy.stats import sem

from tests.kernels.long_run.blocks import nearby_exponents
from tests.support import analyse, codes, mentions, typed

EXPONENTS = json.loads(Path(__file__).with_name("reference_exponents.json").read_bytes())
SEIR = {"S": "10 - 0.0005*S*I - 0.01*S", "E": "0.0005*S*I - 0.21*E", "I": "0.2*E - 0.11*I", "R": "0.1*I - 0.01*R"}
PREDATION = typed("caputo", {"x": "x - x*y", "y": "x*y - y"}, [2, 1], {"alpha": 1}, order="alpha")


def ode(**equations):
    return typed("ode", equations)


@pytest.mark.thorough
@pytest.mark.parametrize("method", [None, "pece"])
@pytest.mark.parametrize(
    ("model", "parameters", "period"),
    [
        *((f"plague-m{number}", {}, period) for number, period in enumerate([2, 6, 20, 16, 1, 1])),
        ("cancer", {}, 1),
        ("cancer", {"alpha": 0.993}, 2),
    ],
)
def test_the_papers_cycles(model, parameters, period, method):
    found = analyse("regime", model=model, parameters=parameters, method=method).result
    if (model, method) == ("plague-m2", None):
        # Its 20-cycle is slowly doubling. At any tolerance, a chaotic transient decides whether that shows by the end.
        assert (found["regime"], found["period"]) in [("periodic", 20), ("periodic", 40)]
    else:
        assert (found["regime"], found["period"], found["step_converged"]) == ("periodic", period, True)


@pytest.mark.thorough
@pytest.mark.parametrize("fields", [{"tolerance": 1e-8}, {"tolerance": 1e-10}, {"step": 1.25e-4}])
def test_plague_m2_doubles_once_more_as_its_memory_fades(fields):
    """Accurate runs of both solvers agree. At the paper's step, pece's own error keeps it at period 20."""
    axis = {"parameter": "theta", "values": [0.9]}
    time = {"end": 3000, "transient": 2900} | fields
    maxima = analyse("bifurcation", model="plague-m2", axis=axis, keep=80, time=time).result["points"].values
    gaps = [np.abs(maxima[lag:] - maxima[:-lag]).max() / np.ptp(maxima) for lag in (20, 40)]
    assert gaps == [pytest.approx(2.2e-3, rel=0.15), pytest.approx(0, abs=3e-5)]


@pytest.mark.thorough
@pytest.mark.parametrize(("method", "starts"), [(None, 64), ("pece", 32)])
@pytest.mark.parametrize("reference", EXPONENTS, ids=lambda each: f"{each['model']}-{each['mean']}")
def test_the_papers_chaos(reference, method, starts):
    """The means come from reference_exponents.py, which uses nothing of Orbitry."""
    model, request = reference["model"], {"parameters": reference["parameters"], "method": method}
    if (model, method) == ("plague-m1", "pece"):  # at the paper's step its own error takes 3% off the exponent
        request["time"] = {"step": 0.0005}
    found = analyse("regime", model=model, **request).result
    assert (found["regime"], found["step_converged"]) == ("chaotic", True)
    nearby = nearby_exponents(model, starts, **request)
    error = np.hypot(reference["standard_error"], sem(nearby))
    assert nearby.mean() == pytest.approx(reference["mean"], abs=3.5 * error)
    assert nearby.std() < 2 * reference["deviation"]  # so that a wide scatter cannot excuse a wrong mean
    assert found["largest_exponent"] == pytest.approx(reference["mean"], abs=4.5 * nearby.std())


@pytest.mark.thorough
@pytest.mark.parametrize("step", [None, 0.01])
def test_covid_has_a_window_and_then_diverges(step):
    time = {"end": 6000, "step": step, "transient": 4000}
    regimes = [
        analyse("regime", model="covid", parameters={"alpha": a}, time=time).result["regime"] for a in (0.98, 0.981)
    ]
    assert regimes == ["periodic", "diverged"]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "parameters", "regime", "period"),
    [
        ("logistic", {"r": 2.9}, "equilibrium", 1),
        ("logistic", {"r": 2.9999}, "equilibrium", 1),
        ("logistic", {"r": 3.001}, "periodic", 2),
        ("logistic", {"r": 3.5698}, "periodic", 64),
        ("logistic", {"r": 3.83}, "periodic", 3),
        ("logistic", {"r": 3.9}, "chaotic", None),
        ("richards-delay", {"r": 2.35}, "quasi-periodic", None),
        ("richards", {"alpha": 0.3, "r": 1}, "equilibrium", None),
        ("lorenz", {"alpha": 0.9}, "equilibrium", None),
        ("lorenz", {}, "chaotic", None),
        ("rossler", {"c": 3.5}, "periodic", 2),
        (typed("caputo", SEIR, [990, 0, 10, 0], order=0.95), {}, "equilibrium", None),
        (typed("caputo", SEIR, [990, 0, 10, 0], order=0.8), {}, "equilibrium", None),
        (typed("caputo", {"x": "-x"}, order=0.1), {}, "equilibrium", None),
        (ode(x="y", y="-x - 0.001*y"), {}, "equilibrium", None),
        (ode(x="-x + sin(t)"), {}, "periodic", 1),
        (ode(x="-x", y="z", z="-y"), {}, "periodic", 1),
        (ode(x="-x + sin(t) + sin(sqrt(2)*t)"), {}, "quasi-periodic", None),
        (ode(x="y", y="-x", u="v", v="-2*u"), {}, "quasi-periodic", None),
    ],
)
def test_verdicts(model, parameters, regime, period):
    found = analyse("regime", model=model, parameters=parameters).result
    assert (found["regime"], found["period"]) == (regime, period)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "request_",
    [
        {"model": "logistic", "parameters": {"r": 3}},
        {"model": "logistic", "parameters": {"r": 3.5699}},
        {"model": "logistic", "time": {"end": 20}},
        {"model": "lorenz", "time": {"end": 3}},
        {"model": ode(x="1")},
        {"model": ode(x="1/(1 + t)")},
        {"model": ode(x="0.05*x"), "time": {"end": 1000}},
        {"model": ode(x="y + 0.05*x", y="-x + 0.05*y"), "time": {"end": 1000}},
    ],
)
def test_it_does_not_guess(request_):
    found = analyse("regime", **request_)
    assert found.result["regime"] == "undecided"
    assert mentions(found, "engthen")
    assert "undecided" in codes(found)


@pytest.mark.parametrize("model", [ode(x="0.05*x"), ode(x="y + 0.05*x", y="-x + 0.05*y")])
def test_with_no_end_given_slow_growth_is_followed_until_it_diverges(model):
    found = analyse("regime", model=model)
    assert (found.result["regime"], codes(found)) == ("diverged", ["diverged"])


def test_a_verdict_that_depends_on_the_step_says_so():
    found = analyse("regime", model=ode(x="37*x*(1 - x)"), time={"step": 0.1})
    assert found.result["step_converged"] is False
    assert mentions(found, "At half the step")


@pytest.mark.parametrize("model", [PREDATION, "lorenz"])
def test_a_slow_approach_to_rest_is_not_blamed_on_the_step(model):
    found = analyse("regime", model=model, parameters={"alpha": 0.9})
    assert (found.result["regime"], found.warnings) == ("equilibrium", [])


def test_an_unstable_step_shows_on_a_fractional_orbit_at_rest():
    model = typed("caputo", {"x": "-200*x"}, [0], order=0.9)
    assert mentions(analyse("regime", model=model, method="pece"), "step is too large")
    found = analyse("regime", model=model)
    assert (found.result["regime"], found.warnings) == ("equilibrium", [])


@pytest.mark.parametrize(("speed", "turning"), [(3, ["x"]), (1, [])])
def test_a_pendulum_has_the_period_of_its_elliptic_integral(speed, turning):
    found = analyse("regime", model=ode(x="y", y="-sin(x)"), initial=[0, speed])
    period = 4 * ellipk(4 / speed**2) / speed if turning else 4 * ellipk(speed**2 / 4)
    assert (found.result["regime"], found.result["turning"], found.warnings) == ("periodic", turning, [])
    assert found.result["cycle_time"] == pytest.approx(period, rel=1e-5)


def test_a_running_total_is_named_and_left_out():
    found = analyse("regime", model=ode(c="0.5 + x", x="y", y="-x + (1 - x^2)*y"))
    assert (found.result["regime"], found.result["period"]) == ("periodic", 1)
    assert mentions(found, "c drifts steadily")
    resting = analyse("regime", model=ode(x="1 - x", c="x"))
    assert mentions(resting, "will not settle it")


@pytest.mark.thorough
def test_a_fractional_epidemic_with_a_conserved_total_comes_to_rest_given_time():
    model = typed("caputo", {"S": "-0.0005*S*I", "I": "0.0005*S*I - 0.1*I", "R": "0.1*I"}, [990, 10, 0], order=0.9)
    regimes = [analyse("regime", model=model, time={"end": end, "step": 0.1}).result["regime"] for end in (1e3, 2e4)]
    assert regimes == ["undecided", "equilibrium"]
