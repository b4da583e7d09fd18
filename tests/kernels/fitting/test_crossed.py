"""Fits with delayed observations, jumps, chaos and non-singular kernels, against closed forms and SciPy's fits."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from kernels.errors import InputError
from tests.kernels.analyses.test_fit import T, fit, lagging, solved
from tests.support import codes, mentions, mittag_leffler, prepare, typed

DECAY = typed("ode", {"x": "-k*x"}, [10], {"k": 1, "tau": 1})
DOSED = typed("ode", {"x": "-k*x"}, [10], {"k": 1, "D": 5, "T": 6}, events=[{"at": ["T"], "set": {"x": "x + D"}}])
LOGISTIC = typed("map", {"x": "r*x*(1 - x)"}, [0.3], {"r": 3})


def noise(count=T.size):
    return np.random.RandomState(0).normal(size=count)


def estimates(document):
    return list(document.result["estimates"].values())


def scipys(model, y, guess):
    return least_squares(lambda values: model(*values) - y, guess, xtol=1e-12, ftol=1e-12).x


@pytest.mark.parametrize("text", ["rho*(C(t - tau) - C(t - tau - 1))", "rho*increase(C(t - tau))"])
def test_incidence_is_reported_after_an_unknown_lag(text):
    def reports(r, rho, tau):
        return rho * np.diff(100 / (1 + 99 * np.exp(-r * np.maximum(np.append(0, T) - tau, 0))))

    model = typed("ode", {"C": "r*C*(1 - C/100)"}, [1], {"r": 1, "rho": 1, "tau": 1})
    y, bounds = reports(0.8, 0.4, 1.7) + 0.1 * noise(), {"r": [0.1, 2], "rho": [0.05, 1], "tau": [0, 6]}
    document = fit(model, T, bounds, y=y, observe={"y": text}, starts=8)
    assert estimates(document) == pytest.approx(scipys(reports, y, [0.8, 0.4, 1.7]), rel=1e-5)
    assert document.warnings == []


def test_a_delayed_value_is_the_history_at_first():
    y, model = np.where(T < 3.5, 6.5 + T, 10 * np.exp(-0.3 * (T - 3.5))), DECAY | {"history": {"x": "10 + t"}}
    document = fit(model, T, {"k": [0.01, 2], "tau": [0, 6]}, y=y, observe={"y": "x(t - tau)"}, starts=8)
    assert (estimates(document), document.warnings) == (pytest.approx([0.3, 3.5]), [])


def test_a_delay_equations_own_delayed_value():
    model, y = typed("ode", {"x": "-k*x(t - tau)"}, [1], {"k": 1, "tau": 1}), lagging(T / 2 - 1.3, 0.8, 1.3)
    document = fit(model, T / 2, {"k": [0.1, 2], "tau": [0.2, 3]}, y=y, observe={"y": "x(t - tau)"}, starts=4)
    assert estimates(document) == pytest.approx([0.8, 1.3])


@pytest.mark.exact
@pytest.mark.parametrize("text", ["x(t - d)", "x(n - d)"])
def test_a_map_is_observed_a_whole_number_of_steps_late(text):
    model, y = typed("map", {"x": "a*x"}, [10], {"a": 0.5, "d": 1}), 10 * 0.8 ** np.maximum(T - 3, 0)
    document = fit(model, T, {"a": [0.1, 1], "d": [0, 6]}, y=y, observe={"y": text})
    assert (estimates(document), document.warnings) == (pytest.approx([0.8, 3]), [])
    with pytest.raises(InputError, match="whole"):
        fit(model, T, {"d": [0, 6.5]}, y=y, observe={"y": text})


@pytest.mark.parametrize("text", ["x(t - increase(x))", "x(t - x)", "x(t + 1)"])
def test_a_lag_is_constant_and_looks_back(text):
    with pytest.raises(InputError) as caught:
        fit(DECAY, T, {"k": [0.1, 1]}, y=T, observe={"y": text})
    assert caught.value.pointer == "/observe/y"


def dosed(k, time, t=T):
    return 10 * np.exp(-k * t) + 5 * np.exp(-k * (t - time)) * (t >= time)


@pytest.mark.parametrize("lag", [0, 2])
def test_a_datum_at_a_dose_is_taken_just_after_it(lag):
    y = np.where(lag < T, dosed(0.3, 6, T - lag), 10)
    document = fit(DOSED, T, {"k": [0.01, 2], "D": [0, 60]}, y=y, observe={"y": f"x(t - {lag})"}, starts=4)
    assert estimates(document) == pytest.approx([0.3, 5])


@pytest.mark.thorough
def test_the_time_of_a_dose_just_before_a_datum():
    y = dosed(0.3, 5.999)
    document = fit(DOSED, T, {"k": [0.01, 2], "T": [0, 12]}, x=y)
    assert (estimates(document), document.warnings) == (pytest.approx([0.3, 5.999], rel=1e-7), [])


def logistic(r, x, count):
    return np.array([x := r * x * (1 - x) for _ in range(count)])


@pytest.mark.thorough
def test_chaos_is_followed_although_most_starts_agree_on_a_steady_state():
    y = logistic(3.8, 0.2, 24) + 0.01 * noise(24)
    document = fit(LOGISTIC, range(1, 25), {"r": [2, 4], "x(0)": [0.01, 0.5]}, x=y)
    assert document.result["sse"] <= ((y - logistic(3.8, 0.2, 24)) ** 2).sum()


@pytest.mark.thorough
def test_chaos_that_is_too_long_to_follow_is_doubted():
    y = logistic(3.8, 0.2, 400) + 0.01 * noise(400)
    assert mentions(fit(LOGISTIC, range(1, 401), {"r": [2, 4], "x(0)": [0.01, 0.5]}, x=y), "Fit fewer rows")


def test_a_poor_fit_to_mere_noise_is_not_doubted():
    assert fit(DECAY, T, {"k": [-1, 1], "x(0)": [0, 20]}, x=5 + noise(), observe={"x": "x + 0*tau"}).warnings == []


@pytest.mark.thorough
def test_lorenzs_parameters_are_found_from_wide_bounds():
    t = np.linspace(0.1, 8, 80)
    x = solved(
        lambda _, z: [10 * (z[1] - z[0]), z[0] * (28 - z[2]) - z[1], z[0] * z[1] - 8 / 3 * z[2]], [-5, -7, 20], t
    )
    model = typed("ode", {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - b*z"}, [-5, -7, 20], {"r": 10, "b": 1})
    document = fit(model, t, {"r": [5, 50], "b": [0.5, 6]}, x=x[0] + 0.5 * noise(80))
    assert (estimates(document), document.warnings) == (pytest.approx([28, 8 / 3], rel=2e-3), [])


def test_the_jump_at_the_start_is_that_of_the_fitted_order():
    model = typed("atangana-baleanu", {"x": "-k*x"}, [1], {"k": 1, "alpha": 1}, order="alpha")
    x = np.array([mittag_leffler(0.7, -0.7 * t**0.7 / 1.3) / 1.3 for t in T / 3])
    document = fit(model, T / 3, {"alpha": [0.3, 1]}, x=x, starts=4)
    assert (estimates(document), codes(document)) == (pytest.approx([0.7]), ["initial-jump"])
    assert mentions(document, f"from 1 to {1 / 1.3:.4f}")


def test_a_forecast_that_diverges_says_so():
    model = typed("ode", {"x": "k*x^2"}, [1], {"k": 0.01})
    document = fit(model, T, {"k": [0, 0.06]}, x=1 / (1 - 0.05 * T), time={"end": 30}, starts=4)
    assert mentions(document, "diverged at t = 20")


@pytest.mark.parametrize("method", ["adaptive", "rk4"])
def test_a_step_that_nobody_gave_is_not_mentioned_nor_when_the_request_is_echoed(method):
    model, data = typed("ode", {"x": "-k*x"}, [1], {"k": 1}), {"t": [1, 2, 4.123], "x": [3, 2, 1]}
    first = prepare("fit", model=model, data=data, estimate={"k": [0, 1]}, method=method)
    again = prepare("fit", **first.request)
    assert (first.notices, again.notices, again.request) == ([], [], first.request)


@pytest.mark.thorough
def test_a_dose_whose_likeliest_time_is_at_a_datum():
    y = dosed(0.3, 6.2) + 5 * np.exp(0.06) * (T == 6) + 0.05 * noise()
    document = fit(DOSED, T, {"k": [0.01, 2], "T": [0, 12]}, x=y)
    (k,) = scipys(lambda k: dosed(k, 6), y, [0.3])
    assert (estimates(document), document.warnings) == (pytest.approx([k, 6], rel=1e-4), [])
