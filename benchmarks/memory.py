"""Delays and fractional maps, beside their peers and over ten times the length."""

import tempfile
from collections.abc import Iterator
from contextlib import chdir
from functools import partial
from typing import Any

import numpy as np
from numba import njit

from benchmarks.adaptive import errors, loosest, orbits
from benchmarks.timing import Row, best, computed, peak_bytes, span

_MACKEY_GLASS = {
    "kind": "ode",
    "equations": {"x": "0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x"},
    "parameters": {"tau": 15},
    "initial": [1.2],
}
_LOGISTIC = {"kind": "fractional-map", "order": "q", "equations": {"x": "1.5*x*(1 - x)"}, "parameters": {"q": 0.8}}


def mackey_glass() -> Iterator[Row]:
    from jitcdde import jitcdde, t, y

    end, lag = 5000.0, 15.0
    peer = jitcdde([0.2 * y(0, t - lag) / (1 + y(0, t - lag) ** 10) - 0.1 * y(0)], max_delay=lag, verbose=False)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # setuptools would read our pyproject.toml
        peer.compile_C()

    def theirs() -> np.ndarray:
        peer.purge_past()
        peer.constant_past([1.2])
        peer.set_integration_parameters(rtol=1e-7, atol=1e-10, first_step=1e-3)
        peer.adjust_diff()
        return np.array(peer.integrate(end)).reshape(1, 1, 1)

    run = partial(orbits, model=_MACKEY_GLASS, times=[end])
    right = run(1e-13)
    error = float(errors(theirs(), right)[0])
    ours, other = best(partial(run, loosest(run, right, error), axis=span("tau", 14, 16, 64)), theirs)
    detail = f"{1e3 * ours / 64:.2f} ms an orbit against {1e3 * other:.1f}, within {error:.0e}"
    yield Row("A Mackey-Glass sweep to t = 5,000, against jitcdde", 64 * other / ours, "×", 20, detail)


@njit(fastmath=True)
def _direct_sum(order: float, count: int) -> float:
    weights, changes, x = np.ones(count), np.empty(count), 0.1
    for lag in range(1, count):
        weights[count - 1 - lag] = weights[count - lag] * (lag + order - 1) / lag
    for n in range(count):
        changes[n], recent, total = 1.5 * x * (1 - x), weights[count - 1 - n :], 0.0
        for j in range(n + 1):
            total += recent[j] * changes[j]
        x = 0.1 + total
    return x


def fractional_map() -> Iterator[Row]:
    run = partial(orbits, model=_LOGISTIC, times=[100_000])
    np.testing.assert_allclose(run()[0, 0, 0], _direct_sum(0.8, 100_000), rtol=1e-9)
    ours, theirs = best(run, partial(_direct_sum, 0.8, 100_000), rounds=3)
    detail = f"{1e3 * ours:.1f} ms against {1e3 * theirs:.0f}"
    yield Row(
        "A fractional map of 100,000 iterations, against a vectorised direct sum", theirs / ours, "×", 100, detail
    )


def lengths() -> Iterator[Row]:
    def sweep(model: dict[str, Any], axis: dict[str, Any], end: float) -> None:
        computed("compare", model=model, axis=axis, times=[end], check=False)

    for what, model, axis, end in (
        ("delay", _MACKEY_GLASS, span("tau", 14, 16, 16), 5_000),
        ("fractional map", _LOGISTIC, span("q", 0.7, 0.9, 16), 100_000),
    ):
        runs = [partial(sweep, model, axis, length) for length in (end, 10 * end)]
        short, long = best(*runs, rounds=3)
        detail = "in {:.2f} MB and {:.2f} MB".format(*(peak_bytes(run) / 1e6 for run in runs))
        yield Row(f"Ten times the length of a {what} sweep", long / short, "×", 12, detail, at_least=False)
