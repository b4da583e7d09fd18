"""The other tools, each in its fastest form: with Numba right-hand sides, compiled before they are timed."""

import math
from functools import cache

import numpy as np
from numba import njit
from pycaputo.controller import make_fixed_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepCompleted
from pycaputo.fode.caputo import PECE
from pycaputo.stepping import evolve
from pynamicalsys import DiscreteDynamicalSystem

from benchmarks.timing import seconds

CANCER_STEPS, STEP = 20_000, 0.01


@njit
def _cancer(_: float, x: np.ndarray) -> np.ndarray:
    slope = np.empty(3)
    slope[0] = x[0] * (1 - x[0]) - x[0] * x[1] - 2.5 * x[0] * x[2]
    slope[1] = 0.6 * x[1] * (1 - x[1]) - 1.5 * x[0] * x[1]
    slope[2] = 4.5 * x[0] * x[2] / (x[0] + 1) - 0.2 * x[0] * x[2] - 0.5 * x[2]
    return slope


def _pycaputo(steps: int) -> np.ndarray:
    method = PECE(
        ds=(CaputoDerivative(0.99),) * 3,
        control=make_fixed_controller(STEP, nsteps=steps),
        source=_cancer,
        y0=(np.full(3, 0.1),),
        corrector_iterations=1,
    )
    return np.array([event.y for event in evolve(method, dtinit=STEP) if isinstance(event, StepCompleted)])


@cache
def pycaputo_cancer() -> tuple[float, np.ndarray]:
    """Its time and its trajectory. It takes so long that it is run once."""
    runs = [_pycaputo(10)]
    return seconds(lambda: runs.append(_pycaputo(CANCER_STEPS))), runs[-1]


@njit
def _host_parasitoid(u: np.ndarray, p: np.ndarray) -> np.ndarray:
    new = np.empty(2)
    new[0], new[1] = u[0] * math.exp(p[0] * (1 - u[0] / p[2]) - p[0] * u[1]), -u[0] * math.expm1(-p[1] * u[1])
    return new


_NICHOLSON_BAILEY = DiscreteDynamicalSystem(mapping=_host_parasitoid, system_dimension=2, number_of_parameters=3)


def pynamicalsys_diagram(rates: np.ndarray, iterations: int, keep: int) -> np.ndarray:
    _, points = _NICHOLSON_BAILEY.bifurcation_diagram(
        [0.9, 0.9], 0, rates, iterations, parameters=[40.0, 10.0], transient_time=iterations - keep
    )
    return np.asarray(points)


@njit
def numba_richards(rates: np.ndarray, iterations: int, keep: int, p: float, beta: float, k: float) -> np.ndarray:
    points, weight = np.empty((len(rates), keep)), 0.5**0.99 / math.gamma(1.99)
    for index, r in enumerate(rates):
        x = y = 5.0
        for n in range(iterations):
            x, y = x + weight * r * y**p * (1 - (y / k) ** beta), x
            if n >= iterations - keep:
                points[index, n - iterations + keep] = x
    return points
