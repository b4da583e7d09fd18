"""Counts the exponents that are −∞ because a flow's events forget part of the state, as a sample and hold does.

A jump x ← g(x) maps to 0 every disturbance in the kernel of g′ that leaves the event's time alone. Tangent vectors
show that only down to rounding, which would pass for a finite rate of decay, so it is read from the equations.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.expressions.derivatives import directional
from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import ONE, ZERO, name
from kernels.numerics.linear import free_of_units, rank
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.events import Event
from kernels.systems.system import System


class Collapse(NamedTuple):
    """How many of the lowest exponents are −∞."""

    surely: int = 0
    perhaps: int = 0  # if timed events fall together


def collapse(experiment: Experiment, count: int) -> Collapse:
    """Among the first `count`. A memory or a delay keeps what an event forgets."""
    system = experiment.system
    if not system.events or system.kind.discrete or system.kind.memory or system.delays or system.coupling:
        return Collapse()

    def among_first(events: Sequence[Event]) -> Collapse:
        together: dict[tuple, list[Event]] = {}
        for event in events:
            together.setdefault((event.when, event.every, event.at), []).append(event)
        surely = max((_forgotten(system, each) for each in together.values()), default=0)
        perhaps = max(surely, _forgotten(system, [event for event in events if event.when is None]))
        return Collapse(*(max(0, lost + count - len(system.variables)) for lost in (surely, perhaps)))

    return among_first(_firing(experiment)) if among_first(system.events).perhaps else Collapse()


def _forgotten(system: System, events: Sequence[Event]) -> int:
    """The fewest directions that these lose, if they fire in turn at one time."""
    assigned = sorted({variable for event in events for variable, _ in event.assignments})
    if not assigned:
        return 0
    random, jump = np.random.default_rng(0), np.eye(len(assigned))
    for event in events:
        jump = _generic_jacobian(system, event, assigned, random) @ jump
    timing = np.isin(assigned, [*events[0].when.names] if events[0].when else []) * random.uniform(1, 2, len(assigned))
    matrix = free_of_units(np.vstack([jump, timing]))
    return len(assigned) - rank(matrix, ACCUMULATED_ROUNDING) if np.isfinite(matrix).all() else 0


def _generic_jacobian(system: System, event: Event, variables: list[str], random: np.random.Generator) -> np.ndarray:
    """Each entry that varies along the orbit is an arbitrary number, so the true rank is never higher."""
    values = [dict(event.assignments).get(each, name(each)) for each in variables]
    columns = [directional(values, {each: ONE}) for each in variables]
    entries = {
        entry: evaluate([entry], system.parameters)[0] if entry.names <= {*system.parameters} else random.uniform(1, 2)
        for entry in dict.fromkeys(entry for column in columns for entry in column)
    }
    return np.array([[entries[entry] for entry in column] for column in columns]).T


def _firing(experiment: Experiment) -> list[Event]:
    """Those that fire after the transient, from a run that counts them."""
    system, clock = experiment.system, experiment.clock
    counters = [f"fired#{index}" for index in range(len(system.events))]  # no user's name can hold a '#'
    counting = replace(
        system,
        variables=(*system.variables, *counters),
        equations=system.equations + (ZERO,) * len(counters),
        orders=system.orders + (ONE,) * len(counters),
        initial=system.initial + (0.0,) * len(counters),
        events=tuple(
            replace(event, assignments=(*event.assignments, (counter, name(counter) + 1)))
            for event, counter in zip(system.events, counters, strict=True)
        ),
    )
    rows = list(range(len(system.variables), len(counting.variables)))
    before, after = Orbits(replace(experiment, system=counting)).record(np.array([clock.first, clock.steps]), rows)
    return [event for event, fired in zip(system.events, (after > before)[:, 0], strict=True) if fired]
