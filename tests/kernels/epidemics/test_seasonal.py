import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

from kernels.errors import InputError
from tests.support import analyse, codes

SEIR = """S' = m - m S - beta S I; E' = beta S I - (s + m) E; I' = s E - (g + m) I
S(0) = 1; E(0) = 0; I(0) = 0; b = 0.3, a = 0.8, s = 0.1, g = 0.2, m = 0.001"""


def number(source, infected="I", **fields):
    found = analyse("reproduction-number", model={"kind": "text", "text": source}, infected=list(infected), **fields)
    assert set(codes(found)) <= {"unused-parameter"}
    return found.result


def neutral(monodromy):
    """The λ at which `monodromy(λ)` has the spectral radius 1."""
    return brentq(lambda x: math.log(np.abs(np.linalg.eigvals(monodromy(x))).max()), 0.5, 8, xtol=1e-12)


def by_scipy(matrix, period):
    def monodromy(divisor):
        def slope(t, x):
            return (matrix(t, divisor) @ x.reshape(2, 2)).ravel()

        return solve_ivp(slope, (0, period), np.eye(2).ravel(), "DOP853", rtol=1e-11, atol=1e-30).y[:, -1].reshape(2, 2)

    return neutral(monodromy)


@pytest.mark.parametrize(
    "gain",
    ["b (1 + a cos(w t)) S I", "b S I + a b cos(w t) S I", "2 b S I - b S I (1 + a sin(w t))", "2 b sin(w t)^2 S I"],
)
def test_with_one_compartment_it_is_the_ratio_of_the_means(gain):
    result = number(f"S' = -({gain}); I' = {gain} - g (1 + a sin(2 w t)) I; S(0) = 1; b = .3, a = .5, g = .2, w = 3")
    assert (result["value"], result["averaged_value"]) == pytest.approx((1.5, 1.5), rel=1e-12)
    assert result["indices"] == pytest.approx({"b": 1, "a": 0, "g": -1, "w": 0}, abs=1e-6)
    assert (result["stability"], result["is_threshold"], result["formula"]) == ("unstable", True, None)


@pytest.mark.thorough
def test_a_latent_period_lowers_it():
    result = number(f"beta = b (1 + a cos(2 pi t/60)); {SEIR}", "EI")

    def matrix(t, divisor):
        return np.array([[-0.101, 0.3 * (1 + 0.8 * math.cos(math.tau * t / 60)) / divisor], [0.1, -0.201]])

    assert result["value"] == pytest.approx(by_scipy(matrix, 60), rel=1e-9)
    assert (result["period"], result["averaged_value"]) == pytest.approx((60, 0.03 / 0.101 / 0.201))


@pytest.mark.thorough
@pytest.mark.parametrize("speed", [1, 30])
def test_school_terms(speed):
    values = {"b": 0.3 * speed, "a": 0.8, "s": 0.1 * speed, "g": 0.2 * speed, "m": 0.001, "d": 250.3, "T": 365}

    def truth(b, a, s, g, m, d, T):
        def growth(divisor):
            total, product = 0, np.eye(2)
            for beta, length in ((b * (1 + a), d), (b * (1 - a), T - d)):
                matrix = np.array([[-s - m, beta / divisor], [s, -g - m]])
                rate = np.linalg.eigvals(matrix).max()
                total, product = total + rate * length, expm((matrix - rate * np.eye(2)) * length) @ product
            return total + math.log(np.linalg.eigvals(product).max())

        return brentq(growth, 0.5, 8, xtol=1e-14)

    result = number(f"beta = b*if(mod(t, T) < d, 1 + a, 1 - a); {SEIR}, d = 1, T = 2", "EI", parameters=values)
    assert result["value"] == pytest.approx(truth(**values), rel=1e-9)
    for key, value in values.items():
        above, below = (truth(**values | {key: value * factor}) for factor in (1 + 1e-5, 1 - 1e-5))
        assert result["indices"][key] == pytest.approx(math.log(above / below) / 2e-5, abs=2e-6)


def test_it_is_1_where_stability_changes():
    source = f"beta = b (1 + a cos(2 pi t/60)); {SEIR}"
    critical = 0.3 / number(source, "EI")["value"]
    sides = [number(source, "EI", parameters={"b": critical * factor})["stability"] for factor in (0.9999, 1.0001)]
    assert sides == ["stable", "unstable"]


@pytest.mark.thorough
@pytest.mark.parametrize("m", [0.7, 1e-4])
def test_seasonal_births(m):
    """S = 1 + am(m cos t + sin t)/(m² + 1), and the mean of S cos t follows."""
    result = number(f"S' = m (1 + a cos(t)) - m S - b S I; I' = b (1 + cos(t)) S I - I; b = 2, a = .5, m = {m}")
    share = 0.5 * m**2 / (m**2 + 1)
    assert (result["value"], result["state"]["S"]) == pytest.approx((2 + share, 1 + share), rel=1e-8)
    expected = {"b": 1, "a": share / (2 + share), "m": 2 * share / (m**2 + 1) / (2 + share)}
    assert result["indices"] == pytest.approx(expected, abs=2e-5)


@pytest.mark.thorough
def test_a_seasonal_campaign_in_a_closed_population():
    source = """u = v (mod(t, 10) < 2); S' = w V - u S - b S I + g I; V' = u S - w V; I' = b S I - g I
    S(0) = 990; I(0) = 10; V(0) = 0; v = .5, w = .1, b = 3e-4, g = .1"""
    fall, rise, level = math.exp(-1.2), math.exp(-0.8), 1000 / 6
    start = (1000 * (1 - rise) + rise * level * (1 - fall)) / (1 - rise * fall)
    low = level + (start - level) * fall
    area = 2 * level + (start - level) * (1 - fall) / 0.6 + 8000 + (low - 1000) * (1 - rise) / 0.1
    result = number(source)
    assert (result["value"], result["state"]["S"]) == pytest.approx((3e-4 * area, start), rel=1e-9)
    assert result["is_threshold"]


@pytest.mark.thorough
def test_vectors_that_breed_with_the_seasons():
    source = """M' = r (M + Y) (1 - (M + Y)/(K (1 + a sin(t)))) - b M H; Y' = b M H - Y; H' = c Y (1 - H) - g H
    M(0) = 0.001; Y(0) = 0; H(0) = 0; r = 2, K = 50, a = .9, b = .1, c = .4, g = .5"""

    def inverse(t):  # 1/M obeys a linear equation
        return quad(lambda u: 2 * math.exp(-2 * u) / (50 * (1 + 0.9 * math.sin(t - u))), 0, 20, limit=200)[0]

    cycle = solve_ivp(
        lambda t, m: 2 * m * (1 - m / (50 + 45 * math.sin(t))),
        (0, math.tau),
        [1 / inverse(0)],
        "DOP853",
        rtol=1e-12,
        dense_output=True,
        atol=1e-12,
    ).sol
    truth = by_scipy(lambda t, divisor: np.array([[-1, 0.1 * cycle(t)[0] / divisor], [0.4 / divisor, -0.5]]), math.tau)
    assert number(source, "YH")["value"] == pytest.approx(truth, rel=1e-7)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("I' = (2 + sin(t)) I(t - 1) - I", "has delays"),
        ("D^0.8 I = (2 + sin(t)) I - I", "has memory"),
        ("I(n+1) = (2 + cos(pi n)) I (1 - I)", "is a map"),
        ("I' = (2 + exp(-t)) I - I", "does not repeat"),
        ("I' = (3 + sin(t) + sin(sqrt(2) t)) I - I", "does not repeat"),
        ("I' = (2 + sin(t)) I (1 - I) - I\nevery 1: I = I/2", "events"),
        ("I' = (1 + 2 sin(t)) I (1 - I) - I", "negative"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        number(source)
