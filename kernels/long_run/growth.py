"""Lyapunov exponents as the mean rates of growth of tangent vectors (Benettin, Galgani, Giorgilli and Strelcyn 1980).

The vectors obey the variational equations, and the solver keeps them orthogonal. Growth is the log of the factor by
which one has lengthened, across those before it, and λ = growth / time. The standard error comes from batch means.
"""

from functools import lru_cache

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.long_run.stamps import own_sizes
from kernels.notices import Notice, doubt, note
from kernels.solvers.adaptive.problem import problem_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits
from kernels.systems.system import System

TYPICAL_SWING, GREATEST_SWING = 3, 5  # of growth, either way, on a cycle or torus as the orbit speeds up and slows down
SIGNIFICANT = 3  # standard errors from 0, at which an exponent's sign is worth a notice


@lru_cache(16)
def has_power_law(system: System) -> bool:
    """Whether the memory makes disturbances decay as a power of t, and not exponentially."""
    if not system.kind.memory:
        return False
    powers = [system.kind.integral_form(order, system.normalization)[2] for order in system.orders]
    own = system.coupling.node_parameters if system.coupling else {}
    return bool((evaluate(powers, {**system.parameters, **own}) != 1).any())


def window_ends(clock: Clock, windows: int) -> np.ndarray:
    """The steps that divide the time after the transient evenly, from its first to its last."""
    return np.unique(np.linspace(clock.first, clock.steps, windows + 1).round().astype(np.int64))


def mean_rate(growth: np.ndarray, durations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean rate of growth over batches (the first index), and its standard error."""
    with np.errstate(invalid="ignore", divide="ignore"):
        rate = growth.sum(axis=0) / durations.sum()
        scatter = (growth - np.multiply.outer(durations, rate)) ** 2
        return rate, np.sqrt(scatter.sum(axis=0) * len(growth) / (len(growth) - 1)) / durations.sum()


def grown(orbits: Orbits, ends: list[int]) -> np.ndarray:
    """[window, vector, orbit]: the growth from now to each of `ends` in turn.

    In the plain norm a variable in large units hides the others, and a vector's size dips whenever that one passes
    through 0. So each is measured by its own size. Fixed steps use the plain norm, so that released numbers still hold.
    """
    experiment = orbits.experiment
    if not experiment.solver.adaptive or experiment.system.delays or max(experiment.system.order_values()) > 1:
        return np.array([orbits.grow(end) for end in ends])
    size, vectors, growth = own_sizes(experiment.system, orbits.peak), [orbits.tangents], []
    for end in ends:
        growth.append(orbits.grow(end))
        vectors.append(orbits.tangents)
    return np.array(growth) + change_of_units(np.array(vectors), size)


def change_of_units(vectors: np.ndarray, size: np.ndarray) -> np.ndarray:
    """[window, vector, orbit]: what to add to the growth, if each state is measured in units of its `size`.

    `vectors` is [time, vector, state, orbit]. The result is 0 for an orbit in which some state has no size.
    """

    def log_sizes(scaled: np.ndarray) -> np.ndarray:
        triangles = np.linalg.qr(np.nan_to_num(scaled).transpose(0, 3, 2, 1), mode="r")
        return np.log(np.abs(np.diagonal(triangles, axis1=2, axis2=3))).swapaxes(1, 2)

    with np.errstate(all="ignore"):
        change = np.diff(log_sizes(vectors / size) - log_sizes(vectors), axis=0)
    return np.where(np.isfinite(change).all(axis=(0, 1)) & (size > 0).all(axis=0), change, 0)


def largest_exponent(orbits: Orbits) -> np.ndarray:
    """For orbits with one tangent vector, over all the time after the transient."""
    clock = orbits.experiment.clock
    orbits.advance(clock.first)
    return grown(orbits, [clock.steps])[0, 0] / ((clock.steps - clock.first) * clock.step)


def exponent_notices(
    exponents: np.ndarray, ok: np.ndarray, fractional: bool = False, restart: bool = False
) -> list[Notice]:
    notices = []
    if fractional and restart:
        text = (
            "'restart' drops the memory after each interval. Its exponents depend on 'interval', and it can call a "
            "periodic orbit chaotic. Use it to compare with papers, and 'full' to judge chaos."
        )
        notices.append(doubt("memory-dropped", text))
    elif fractional and (exponents < 0).any():
        text = (
            "With full memory, perturbations decay only as a power of t, so negative exponents tend to 0 as the run "
            "lengthens. Only a positive one is informative."
        )
        notices.append(note("power-law-decay", text))
    if np.isneginf(exponents).any():
        text = "An exponent is -infinity (null in JSON): the orbit is superstable, as a derivative is 0 on it."
        notices.append(note("superstable", text))
    if (np.isnan(exponents) & ok).any():
        text = "An exponent is undefined (null in JSON): a derivative is infinite somewhere on the orbit."
        notices.append(doubt("undefined-exponent", text))
    return notices


def passes_over_switches(experiment: Experiment) -> bool:
    """A fixed step meets a corner at another place in each cycle, so that a cycle jitters, and looks like a torus."""
    return experiment.solver.has_step and bool(problem_of(experiment.system).automaton.margins)


def refinement(experiment: Experiment) -> tuple[str, str]:
    """How a notice names the run that checks this one, and its advice where the two differ."""
    if experiment.solver.adaptive:
        return "At a tighter tolerance", "Use a smaller 'tolerance'"
    return "At half the step", "Use a smaller 'step' or the method 'adaptive'"
