"""Rates of growth of tangent vectors, measured over stretches of a run."""

import numpy as np

from kernels.solvers.clock import Clock
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits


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


def refinement(experiment: Experiment) -> tuple[str, str]:
    """How a warning names the run that checks this one, and its advice where the two differ."""
    if experiment.solver.adaptive:
        return "At a tighter tolerance", "Use a smaller 'tolerance'"
    return "At half the step", "Use a smaller 'step' or the method 'adaptive'"
