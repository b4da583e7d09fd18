"""Fitting and sensitivity, against the scripts that SciPy's users write."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares
from scipy.stats import sobol_indices, uniform

from benchmarks.timing import Row, best, computed, plan_of
from kernels.analyses.fit import Fit
from service.analyses import registry

SEIR = {
    "kind": "ode",
    "equations": {"S": "-beta*S*I/N", "E": "beta*S*I/N - sigma*E", "I": "sigma*E - gamma*I", "R": "gamma*I"},
    "parameters": {"beta": 0.6, "sigma": 0.25, "gamma": 0.12, "N": 10_000},
    "initial": {"S": 9990, "E": 0, "I": 10, "R": 0},
}


def influenza() -> Iterator[Row]:
    """Orbitry's time includes reading the request, the profiles and the band, and SciPy's has none of those."""
    body: dict[str, Any] = registry()["fit"].examples["Influenza in a boarding school"] | {"starts": 32}
    plan = cast(Fit, plan_of("fit", **body))
    box = plan.likelihood.box
    starts = box.values(np.concatenate([plan.starts(index) for index in range(plan.chunks)]))
    t, in_bed = np.array([0.0, *body["data"]["day"]]), np.array(body["data"]["in bed"])

    def rates(x: np.ndarray, _: float, beta: float, gamma: float) -> tuple[float, ...]:
        infections = beta * x[0] * x[1] / 763
        return -infections, infections - gamma * x[1], gamma * x[1]

    def residuals(values: np.ndarray) -> np.ndarray:
        return odeint(rates, (762, 1, 0), t, tuple(values))[1:, 1] - in_bed

    def with_scipy() -> float:
        return 2 * min(least_squares(residuals, start, bounds=(box.low, box.high)).cost for start in starts)

    assert abs(with_scipy() - computed("fit", **body)["sse"]) < 0.01
    ours, theirs = best(lambda: computed("fit", **body), with_scipy, rounds=3)
    detail = f"{1e3 * ours:.0f} ms with its intervals, against {1e3 * theirs:,.0f} ms without"
    yield Row("The influenza fit from 32 starts, against `least_squares` over `odeint`", theirs / ours, "×", 20, detail)


def sobol(samples: int = 1024) -> Iterator[Row]:
    ranges: dict[str, list[float]] = {"beta": [0.3, 0.9], "sigma": [0.1, 0.5], "gamma": [0.05, 0.2], "I(0)": [1, 50]}
    output, t = {"expression": "I", "statistic": "max"}, np.linspace(0, 200, 201)
    body: dict[str, Any] = {"model": SEIR, "ranges": ranges, "output": output, "time": {"end": 200}, "samples": samples}

    def rates(x: np.ndarray, _: float, beta: float, sigma: float, gamma: float) -> tuple[float, ...]:
        infections = beta * x[0] * x[2] / 10_000
        return -infections, infections - sigma * x[1], sigma * x[1] - gamma * x[2], gamma * x[2]

    def peaks(inputs: np.ndarray) -> np.ndarray:
        return np.array([[odeint(rates, (9990, 0, row[3], 0), t, tuple(row[:3]))[:, 2].max() for row in inputs.T]])

    found: dict[str, np.ndarray] = {}

    def with_scipy() -> None:
        spreads = [uniform(low, high - low) for low, high in ranges.values()]
        found["total"] = sobol_indices(func=peaks, n=samples, dists=spreads, rng=0).total_order

    ours, theirs = best(lambda: computed("sensitivity", **body), with_scipy, rounds=2)
    assert np.allclose(list(computed("sensitivity", **body)["sobol_total"].values()), found["total"], atol=0.05)
    detail = f"{6 * samples:,} orbits: {1e3 * ours:.0f} ms against {theirs:.1f} s"
    yield Row("Sobol indices of an SEIR model's peak, against a loop over `odeint`", theirs / ours, "×", 30, detail)


def fractional_request() -> dict[str, Any]:
    """120 days of Poisson counts of the exposed and the infectious, at an order of 0.85."""
    model: dict[str, Any] = SEIR | {"kind": "caputo", "order": "alpha"}
    model["parameters"] = model["parameters"] | {"alpha": 0.85}
    days, random = list(range(1, 121)), np.random.RandomState(0)
    truth = computed("trajectory", model=model, times=days)["states"]
    model["parameters"] |= {"beta": 1, "sigma": 1, "gamma": 1, "alpha": 1}
    return {
        "model": model,
        "data": {"day": days, **{name: random.poisson(truth[name]).tolist() for name in "EI"}},
        "estimate": {"beta": [0.05, 3], "sigma": [0.02, 1], "gamma": [0.02, 1], "alpha": [0.5, 1], "I(0)": [1, 100]},
        "noise": "poisson",
    }


def fractional_fit() -> Iterator[Row]:
    body = fractional_request()
    (ours,) = best(lambda: computed("fit", **body), rounds=2)
    low, high = computed("fit", **body)["intervals"]["alpha"]
    detail = f"on one core; the order is 0.85, and its interval [{low:.3f}, {high:.3f}]"
    yield Row("A fractional SEIR fit of five unknowns, with intervals", ours, " s", 5, detail, at_least=False)
