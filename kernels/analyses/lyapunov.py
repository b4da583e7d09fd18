"""Lyapunov exponents, by carrying tangent vectors along the orbit (Benettin and others, 1980)."""

import math

import numpy as np

from kernels.analyses.notes import health, notes
from kernels.analyses.plan import Report, Single
from kernels.solvers.clock import Clock
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.solvers.variational import Tangents

_WINDOWS, _BATCHES = 128, 16
_ROUNDING_RATE = 30  # a direction that shrinks e^30 times more than another in one step is lost in its rounding


def window_ends(clock: Clock, windows: int) -> np.ndarray:
    """The steps that divide the time after the transient evenly, from its first to its last."""
    return np.unique(np.linspace(clock.first, clock.steps, windows + 1).round().astype(np.int64))


def mean_rate(growth: np.ndarray, durations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean rate of growth over batches (the first index), and its standard error."""
    with np.errstate(invalid="ignore", divide="ignore"):
        rate = growth.sum(axis=0) / durations.sum()
        scatter = (growth - np.multiply.outer(durations, rate)) ** 2
        return rate, np.sqrt(scatter.sum(axis=0) * len(growth) / (len(growth) - 1)) / durations.sum()


def largest_exponent(orbits: Orbits) -> np.ndarray:
    """For orbits with one tangent vector, over all the time after the transient."""
    clock = orbits.experiment.clock
    orbits.advance(clock.first)
    return orbits.grow(clock.steps)[0] / ((clock.steps - clock.first) * clock.step)


def exponent_notes(exponents: np.ndarray, ok: np.ndarray, fractional: bool, restart: bool) -> list[str]:
    warnings = []
    if fractional and restart:
        warnings.append(
            "'restart' drops the memory after each interval. Its exponents depend on 'interval', and it can call a "
            "periodic orbit chaotic. Use it to compare with papers, and 'full' to judge chaos."
        )
    elif fractional and (exponents < 0).any():
        warnings.append(
            "With full memory, perturbations decay only as a power of t, so negative exponents tend to 0 as the run "
            "lengthens. Only a positive one is informative."
        )
    if np.isneginf(exponents).any():
        warnings.append(
            "An exponent is -infinity (null in JSON): the orbit is superstable, as a derivative is 0 on it."
        )
    if (np.isnan(exponents) & ok).any():
        warnings.append("An exponent is undefined (null in JSON): a derivative is infinite somewhere on the orbit.")
    return warnings


class Lyapunov(Single):
    def __init__(self, experiment: Experiment, tangents: Tangents) -> None:
        self.experiment, self.tangents = experiment, tangents
        cost = cost_of(experiment, tangents)
        self.cost, self.memory = cost.of() + _WINDOWS * 1e-4, cost.memory
        self.size = (tangents.count + 1) * (_WINDOWS + 2)

    def solve(self) -> Report:
        experiment, clock, system = self.experiment, self.experiment.clock, self.experiment.system
        orbits, ends = Orbits(experiment, tangents=self.tangents), window_ends(clock, _WINDOWS)
        orbits.advance(clock.first)
        growth = np.array([orbits.grow(end)[:, 0] for end in ends[1:].tolist()])
        durations, batches = np.diff(ends) * clock.step, np.arange(0, len(growth), math.ceil(len(growth) / _BATCHES))
        exponents, errors = mean_rate(np.add.reduceat(growth, batches), np.add.reduceat(durations, batches))
        falling = np.argsort(-exponents, kind="stable")
        running = np.cumsum(growth, axis=0) / np.cumsum(durations)[:, None]
        found = health(orbits)
        result = {
            "exponents": exponents[falling],
            "errors": errors[falling],
            "memory": None if not system.kind.memory else "restart" if self.tangents.restart else "full",
            "outcome": str(found["outcomes"][0]),
            "stopped_at": None if orbits.ok[0] else float(found["stopped_at"][0]),
            "t": clock.times(ends[1:]),
            "running": np.ascontiguousarray(running.T[falling]),
        }
        warnings = notes(experiment, found) + exponent_notes(
            exponents, orbits.ok, system.fractional, self.tangents.restart
        )
        finite = exponents[np.isfinite(exponents)]
        if finite.size and np.ptp(finite) * clock.step > _ROUNDING_RATE:
            warnings.append("The lowest exponent is at the limit of rounding. Its true value may be far lower.")
        return Report(result, warnings)
