import math

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp

from kernels.errors import InputError
from service.analyses import registry
from tests.kernels.fitting.test_noise import LOG_DENSITIES
from tests.support import analyse, codes, mentions, mittag_leffler, prepare, typed

INFLUENZA = registry()["fit"].examples["Influenza in a boarding school"]
DECAY = typed("ode", {"y": "-k*y"}, {"y": 1}, {"k": 1})
DECAY_BOUNDS = {"k": [0.01, 5], "y(0)": [1, 1000]}
T = np.arange(1.0, 13)


def fit(model, t, estimate, **columns_and_fields):
    data = {"t": list(t)} | {k: v.tolist() for k, v in columns_and_fields.items() if isinstance(v, np.ndarray)}
    fields = {key: value for key, value in columns_and_fields.items() if key not in data}
    return analyse("fit", model=model, data=data, estimate=estimate, **fields)


def solved(rates, start, t):
    return solve_ivp(rates, (0, t[-1]), start, t_eval=t, method="DOP853", rtol=1e-11, atol=1e-11).y


def test_influenza_and_its_model_can_be_posted():
    document = analyse("fit", **INFLUENZA)
    result = document.result
    assert result["estimates"] == pytest.approx({"beta": 1.669226, "gamma": 0.443450}, abs=2e-6)
    assert result["sse"] == pytest.approx(4121.94, abs=0.01)
    assert result["aic"] == pytest.approx(14 * np.log(2 * np.pi * np.e * 4121.9415 / 14) + 6)
    assert (all(result["identifiable"].values()), document.warnings) == (True, [])
    orbit = analyse("trajectory", model=result["model"], time={"end": 14}).result
    assert orbit["final_state"]["I"] == pytest.approx(result["fitted"]["in bed"][-1], rel=1e-5)


def test_rat42_has_nists_certified_values():
    y = np.array([8.93, 10.80, 18.59, 22.33, 39.35, 56.11, 61.73, 64.62, 67.08])
    model = typed("ode", {"y": "r*y*(1 - y/K)"}, {"y": 1}, {"r": 1, "K": 1})
    result = fit(model, [9, 14, 21, 28, 42, 57, 63, 70, 79], {"K": [10, 500], "r": [0, 1], "y(0)": [0, 50]}, y=y).result
    assert result["estimates"] == pytest.approx({"K": 72.462238, "r": 0.0673592, "y(0)": 4.926276}, rel=2e-6)
    assert [result["standard_errors"][name] for name in "Kr"] == pytest.approx([1.734028, 0.00344657], rel=1e-5)
    assert result["sse"] == pytest.approx(8.0565229, rel=1e-6)


def test_a_line_has_the_textbooks_intervals_and_band():
    y = 2 + 0.5 * T + np.random.RandomState(0).normal(0, 1, len(T))
    model, line = typed("ode", {"y": "b"}, {"y": 0}, {"b": 0}), stats.linregress(T, y)
    result, t = fit(model, T, {"b": [-9, 9], "y(0)": [-9, 9]}, y=y).result, stats.t.ppf(0.975, len(T) - 2)
    assert result["intervals"]["b"] == pytest.approx([line.slope - t * line.stderr, line.slope + t * line.stderr], 1e-4)
    assert result["curves"]["y"]["high"][0] == pytest.approx(line.intercept + t * line.intercept_stderr)


@pytest.mark.parametrize("noise", LOG_DENSITIES)
def test_each_noise_agrees_with_scipys_distribution(noise):
    y = np.array([170.0, 95, 120, 51, 66, 25, 38, 14, 17, 5, 9, 3])

    def minus_log_likelihood(k, start, spread):
        return -LOG_DENSITIES[noise](y, np.exp(start - k * T), np.exp(spread)).sum()

    def least(function, guess):
        return optimize.minimize(function, guess, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9})

    document = fit(DECAY, T, DECAY_BOUNDS, y=y, noise=noise)
    result, best = document.result, least(lambda x: minus_log_likelihood(*x), [0.3, 5, 1])
    assert list(result["estimates"].values()) == pytest.approx([best.x[0], np.exp(best.x[1])], rel=1e-4)
    assert result["aic"] == pytest.approx(2 * best.fun + (4 if noise == "poisson" else 6), abs=1e-4)
    end = least(lambda x: minus_log_likelihood(result["intervals"]["k"][1], *x), best.x[1:])
    assert 2 * (end.fun - best.fun) == pytest.approx(result["threshold"], rel=3e-3)
    assert mentions(document, "negative-binomial") == (noise == "poisson")


GROWTH = typed("ode", {"y": "a*y*(1 - y/200)"}, {"y": 1}, {"a": 1})
GROWN = 200 / (1 + 9 * np.exp(-0.7 * T[:8]))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "start", "noise", "draw"),
    [
        (typed("map", {"y": "a*y"}, {"y": 1}, {"a": 1}), 100, "normal", lambda r: r.normal(100 * 0.7 ** T[:7], 5)),
        (GROWTH, 20, "normal", lambda random: random.normal(GROWN, 5)),
        (GROWTH, 20, "poisson", lambda random: random.poisson(GROWN)),
    ],
    ids=["map", "flow", "counts"],
)
def test_intervals_cover_the_truth_about_95_times_in_100(model, start, noise, draw):
    random, bounds, covered = np.random.RandomState(1), {"a": [0.1, 1.5], "y(0)": [start / 10, 900]}, []
    for _ in range(200 if noise == "poisson" else 80):  # the first 80 counts are unlucky: exact ratios cover 89%
        y = draw(random)
        intervals = fit(model, T[: len(y)], bounds, y=y, starts=4, noise=noise).result["intervals"]
        covered += [low < truth < high for truth, (low, high) in zip((0.7, start), intervals.values(), strict=True)]
    assert 0.92 <= np.mean(covered) <= 0.98


def test_an_order_is_recovered_and_earns_its_place():
    t, bounds = [0.1, 0.3, 0.5, 1, 1.5, 2, 3, 4, 6], {"k": [0.1, 5]}
    y = np.array([mittag_leffler(0.7, -0.8 * time**0.7) for time in t])
    model = typed("caputo", {"y": "-k*y"}, {"y": 1}, {"k": 1, "alpha": 1}, order="alpha")
    result = fit(model, t, bounds | {"alpha": [0.3, 1]}, y=y, starts=4).result
    assert result["estimates"] == pytest.approx({"k": 0.8, "alpha": 0.7}, rel=1e-3)
    assert result["aic"] < fit(model, t, bounds, y=y, starts=4).result["aic"] - 10


def test_increases_with_gaps_beside_a_column_in_other_units():
    t = np.array([1, 2, 3.5, 4, 6, 7, 9, 10, 12, 14])
    s, i = solved(lambda _, x: [-1.5e-3 * x[0] * x[1], (1.5e-3 * x[0] - 0.4) * x[1]], [995, 5], t)
    cases = -0.3 * np.diff(s, prepend=995)
    cases[3] = np.nan
    model = typed("ode", {"S": "-b*S*I", "I": "b*S*I - g*I"}, [995, 1], {"b": 1, "g": 1, "rho": 1})
    bounds = {"b": [0, 0.1], "g": [0.01, 2], "rho": [0, 1], "I(0)": [0.1, 50]}
    observe = {"cases": "rho*increase(1000 - S)", "share": "I/1000"}
    document = fit(model, t, bounds, cases=cases, share=i / 1000, observe=observe)
    assert list(document.result["estimates"].values()) == pytest.approx([1.5e-3, 0.4, 0.3, 5], rel=1e-5)
    assert document.result["fitted"]["cases"][3] == pytest.approx(0.3 * (s[2] - s[3]), rel=1e-5)
    assert document.warnings == []


@pytest.mark.thorough
def test_an_oscillation_is_found_from_wide_bounds():
    t = np.linspace(0.25, 30, 120)
    x = solved(lambda _, z: [z[0] * (1.5 - z[1]), z[1] * (z[0] - 3)], [1, 1], t)[0]
    model = typed("ode", {"x": "x*(a - y)", "y": "y*(b*x - c)"}, [1, 1], {"a": 9, "b": 9, "c": 9})
    result = fit(
        model, t, {name: [0.05, 20] for name in "abc"}, x=x + np.random.RandomState(0).normal(0, 0.1, 120)
    ).result
    assert list(result["estimates"].values()) == pytest.approx([1.5, 1, 3], rel=0.03)


def test_what_the_data_cannot_determine_is_named():
    y = 100 * np.exp(-0.3 * T) + np.random.RandomState(2).normal(0, 1, len(T))
    model = typed("ode", {"y": "-a*b*y"}, {"y": 1}, {"a": 1, "b": 1, "unused": 1})
    document = fit(model, T, {"a": [0.1, 2], "b": [0.2, 1], "unused": [0, 1], "y(0)": [1, 1000]}, y=y)
    assert document.result["identifiable"] == {"a": False, "b": False, "unused": False, "y(0)": True}
    assert document.result["intervals"]["b"] == [0.2, 1]
    assert mentions(document, "cannot determine a, b, unused")
    bounded = fit(DECAY, T, DECAY_BOUNDS | {"k": [0.01, 0.2]}, y=y)
    assert (bounded.result["estimates"]["k"], bounded.result["at_bound"]) == (0.2, {"k": "high", "y(0)": None})
    assert mentions(bounded, "k sits on its bound")
    assert ("unidentifiable" in codes(document), "at-bound" in codes(bounded)) == (True, True)


def test_an_interval_holds_a_second_optimum():
    y = np.exp(-0.25 * T) + np.random.RandomState(3).normal(0, 0.01, len(T))
    low, high = fit(typed("ode", {"y": "-k^2*y"}, [1], {"k": 1}), T, {"k": [-1, 1]}, y=y).result["intervals"]["k"]
    assert 0.5 < high == pytest.approx(-low, rel=1e-3)


def test_too_long_a_fixed_step_is_reported():
    document = fit(DECAY, T, {"k": [0.1, 2]}, y=np.exp(-1.5 * T), method="rk4", time={"step": 1})
    assert mentions(document, "solver's own error")


def test_a_trial_that_diverges_is_only_a_bad_point():
    model, y = typed("ode", {"y": "k*y^2"}, [1], {"k": 1}), 1 / (1 - 0.05 * T)
    assert fit(model, T, {"k": [0, 5]}, y=y).result["estimates"]["k"] == pytest.approx(0.05)
    with pytest.raises(InputError, match="every start"):
        fit(model, T, {"k": [1, 5]}, y=y)


@pytest.mark.parametrize("kind", ["ode", "caputo", "map"])
def test_gradients_agree_with_differences_of_the_likelihood(kind):
    order = {"order": 0.8} if kind == "caputo" else {}
    model = typed(kind, {"x": "a*x/(1 + x) - x*y/4", "y": "sin(b*x) - y/2"}, [1, 0.5], {"a": 1, "b": 1}, **order)
    data, bounds = {"t": [1, 2, 3, 4, 5], "u": [1, 2, 1, 3, 2]}, {"a": [0.1, 2], "b": [-1, 1], "y(0)": [0, 1]}
    likelihood = prepare(
        "fit", model=model, data=data, observe={"u": "a*y + increase(x^2)"}, estimate=bounds
    ).plan.likelihood
    point, steps = np.array([0.7, 0.6, 0.8]), 1e-3 * np.eye(3)
    assert likelihood.jacobian.by_equations == (kind != "caputo")
    expected = (likelihood.values(point + steps) - likelihood.values(point - steps)) / 2e-3
    assert likelihood(point[None]).gradient[0] == pytest.approx(expected, rel=1e-3)


def test_chunks_give_the_same_bits_in_any_order_and_from_the_echoed_request():
    first = prepare("fit", **INFLUENZA, starts=200, seed=7)
    again = prepare("fit", **first.request)
    assert first.plan.chunks > 1
    parts = [again.plan.run(index) for index in reversed(range(again.plan.chunks))][::-1]
    np.testing.assert_equal(again.merge(parts).result, first.compute().result)


@pytest.mark.parametrize(
    ("change", "pointer", "message"),
    [
        ({"estimate": {"I": [0, 1]}}, "/estimate/I", r"I\(0\)"),
        ({"estimate": {"betta": [0, 1]}}, "/estimate/betta", "beta"),
        ({"observe": {}}, "/observe", 'columns are "day", "in bed"'),
        ({"observe": {"in bed": "increase(I"}}, "/observe/in bed", "never closed"),
        ({"data": {"day": [1, 2], "in bed": [1, 2]}}, "/estimate", "cannot determine"),
        ({"data": {"day": [1, 2, 3], "in bed": [1, 0, 2]}, "noise": "lognormal"}, "/noise", "0 at t = 2"),
        ({"time": {"end": 5}}, "/time/end", "go on to 14"),
    ],
)
def test_faults(change, pointer, message):
    with pytest.raises(InputError, match=message) as caught:
        prepare("fit", **INFLUENZA | change)
    assert caught.value.pointer == pointer


def lagging(t, k, tau):
    """x′ = −k·x(t − τ) from a history of 1, by the method of steps."""
    return 1 + sum((-k) ** n * np.maximum(t - (n - 1) * tau, 0) ** n / math.factorial(n) for n in range(1, 30))


def test_a_delay_is_recovered():
    model, t = typed("ode", {"x": "-k*x(t - tau)"}, [1], {"k": 0.2, "tau": 0.5}), T / 2
    result = fit(model, t, {"k": [0.1, 2], "tau": [0.2, 3]}, x=lagging(t, 0.8, 1.3), starts=8).result
    assert result["estimates"] == pytest.approx({"k": 0.8, "tau": 1.3}, rel=1e-5)


def test_a_maps_delay_is_a_whole_number():
    x = [0.1] * 4
    for _ in range(20):
        x.append(x[-1] * math.exp(0.4 * (1 - x[-4])))
    model = typed("map", {"x": "x*exp(r*(1 - x(t - d)))"}, [0.1], {"r": 0.1, "d": 1})
    noisy = np.array(x[4:]) + np.random.RandomState(0).normal(0, 0.02, 20)
    document = fit(model, range(1, 21), {"r": [0.1, 1], "d": [0, 8]}, x=noisy)
    assert document.result["estimates"] == pytest.approx({"r": 0.4, "d": 3}, abs=0.01)
    assert (document.result["intervals"]["d"], document.result["model"]["parameters"]["d"]) == ([3, 3], 3)
    assert document.warnings == []


def test_a_dose_and_the_time_of_a_switch():
    t, events = T + 0.5, [{"at": [4], "set": {"y": "y + dose"}}]
    model = typed("ode", {"y": "-if(t > T, 0.5, 0.1)*y"}, [1], {"dose": 1, "T": 5}, events=events)
    y = (1 + (t > 4) * 2 * np.exp(0.4)) * np.exp(-0.1 * t - 0.4 * np.maximum(t - 7.2, 0))
    result = fit(model, t, {"dose": [0, 9], "T": [1, 12]}, y=y, starts=8).result
    assert result["estimates"] == pytest.approx({"dose": 2, "T": 7.2}, rel=1e-5)


def test_starts_and_parameters_follow_the_unknowns():
    model = typed("ode", {"y": "-k*y"}, {"y": "10*life"}, {"life": 1, "k": "1/life"}, definitions={"z": "2*y"})
    result = fit(model, T, {"life": [0.5, 20]}, z=80 * np.exp(-T / 4)).result
    orbit = analyse("trajectory", model=result["model"], times=[4]).result
    assert (result["estimates"]["life"], orbit["states"]["y"][0]) == pytest.approx((4, 40 / math.e))


def test_a_pulse_that_both_the_step_and_its_half_miss_is_reported():
    model = typed("ode", {"y": "-k*y + 500*heaviside(t - 1.001)*heaviside(1.002 - t)"}, [1], {"k": 1})
    document = fit(model, T, {"k": [0.1, 2]}, y=np.exp(-0.3 * T), method="rk4", time={"step": 0.1}, starts=4)
    assert "inaccurate" in codes(document)
