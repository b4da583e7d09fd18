"""The times at which the optimal control may jump or bend, and which a mesh must therefore hold.

They are those of the switches in t and of the events. A delay τ carries each of them, and both ends of the run,
forwards by τ in the states and backwards by τ in the costates, one derivative smoother each time (Hairer, Nørsett and
Wanner, Solving ODEs I, section II.17).
"""

import math

import numpy as np

from kernels.errors import InputError
from kernels.expressions.evaluate import value_of
from kernels.expressions.switch_times import switch_times
from kernels.optimal_control.problem import Problem
from kernels.solvers.interface.times import SAME_TIME
from kernels.systems.events import Event

COINCIDENT = 2 * SAME_TIME  # times closer than this share of the run are one
ASIDE = 2 * COINCIDENT  # and this far from a break, a time is clearly on one side of it
_GENERATIONS, _MOST_LATER = 3, 50  # beyond the first generation, breaks are mild, and worth only so many intervals


def breaks_of(problem: Problem, most: int) -> np.ndarray | None:
    """From 0 to the end, or None if the switches would make over `most` intervals."""
    try:
        switches = _switches(problem)
    except InputError:  # there are too many even to list
        return None
    if len(breaks := joined(event_breaks(problem, most), switches)) - 1 > most:
        return None
    lags = np.unique([problem.lag(delay) for delay in problem.system.delays])
    for generation in range(_GENERATIONS):
        more = joined(breaks, np.add.outer(breaks, [lags, -lags]).ravel())
        if len(more) - 1 > (_MOST_LATER if generation else most):
            break
        breaks = more
    return breaks


def _switches(problem: Problem) -> np.ndarray:
    """Those of a history act a delay later."""
    system = problem.system
    constants = {key: value for key, value in system.parameters.items() if key not in problem.controls}
    found = [switch_times([*system.equations, problem.running], constants, 0, problem.end)]
    for delay in system.delays:
        if lag := problem.lag(delay):
            found.append(lag + switch_times([problem.history(delay.variable)], constants, -lag, 0))
    return np.concatenate(found)


def event_breaks(problem: Problem, most: int) -> np.ndarray:
    """0, the times of the events, and the end."""
    breaks = np.array([0.0, problem.end])
    for event in problem.system.events:
        breaks = joined(breaks, firing_times(event, problem, most + 1))
    if len(breaks) - 1 > most:
        raise InputError(f"Optimal control follows up to {most:,} events here. Shorten the time.", "/time/end")
    return breaks


def firing_times(event: Event, problem: Problem, most: float = math.inf) -> np.ndarray:
    """Those up to the end. Of a regular event, only the first `most`."""
    last, values = problem.end * (1 + SAME_TIME), problem.system.parameters
    if event.every is not None:
        interval = value_of(event.every, values)
        return interval * np.arange(0 if event.at_start else 1, min(last // interval, most) + 1)
    times = np.array([value_of(moment, values) for moment in event.at] + ([0.0] if event.at_start else []))
    return times[times <= last]


def joined(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The rising `times` from 0, with those `others` between their ends that coincide with none before."""
    gap = COINCIDENT * times[-1]
    others = np.sort(others[(others > 0) & (others < times[-1])])
    others = others[np.diff(others, prepend=0) > gap]
    above = np.searchsorted(times, others)
    return np.union1d(times, others[np.minimum(times[above] - others, others - times[above - 1]) > gap])
