"""Turns a stretch of a simulated orbit into an exact cycle."""

from dataclasses import replace

import numpy as np

from kernels.bifurcation.curve_point import unit_vector
from kernels.bifurcation.cycles.branch_switching import LEAST_UNIT
from kernels.bifurcation.cycles.cycle import Cycle
from kernels.bifurcation.cycles.meshes import Collocation, Iterates, Mesh
from kernels.bifurcation.cycles.recurrences import JUMP, Recurrence, Simulator
from kernels.bifurcation.tolerances import NEARBY, RESOLUTION, SAME, UNBOUNDED
from kernels.numerics.rounding import TINY

_INTERVALS_PER_TURN, _MOST_MESHES = 14, 12


def guessed(simulator: Simulator, found: Recurrence) -> Cycle | None:
    """The stretch with its ends joined, heading up the axis."""
    problem, sizes = simulator.problem, simulator.problem.sizes
    if problem.discrete:
        states = simulator.onward(found, np.arange(found.turns + 1.0))[:-1, None]
        mesh: Mesh = Iterates(problem, found.turns, np.zeros(problem.size))
    elif resolved := _resolved(simulator, found):
        mesh, states = resolved
    else:
        return None
    if not np.isfinite(states).all():
        return None
    # A flow's angles are brought about 0, and a map's into the turn that starts there.
    states = states - problem.whole_turns(states.mean(axis=(0, 1)) - (problem.circles / 2 if problem.discrete else 0))
    extents, point = np.ptp(states, axis=(0, 1)), np.append(states, [found.period, found.value])
    least = LEAST_UNIT * np.maximum(sizes, np.abs(states).max(axis=(0, 1))) * (extents / sizes).max().clip(0.1, 1)
    return Cycle(point, unit_vector(len(point), -1), mesh, np.maximum(extents, least), states.mean(axis=(0, 1)))


def _resolved(simulator: Simulator, found: Recurrence) -> tuple[Collocation, np.ndarray] | None:
    """A mesh and the states on it. The orbit is run again for each mesh, until one suits it."""
    problem = simulator.problem
    subharmonic = found.turns if problem.forcing else 0
    wait = -found.time % (found.period / subharmonic) if subharmonic else 0.0  # for the forcing to come round
    edges = np.linspace(0, 1, _INTERVALS_PER_TURN * found.turns + 1)
    better = Collocation(problem, subharmonic, np.zeros(problem.size), edges)
    for _ in range(_MOST_MESHES):
        path = simulator.onward(found, wait + found.period * np.append(better.shares, 1))
        mesh = replace(better, winding=problem.whole_turns(path[-1] - path[0]))
        extents, gap = np.ptp(path, axis=0), path[-1] - path[0] - mesh.winding
        # What moves less is at an equilibrium, with the solver's error on it.
        moving = extents > RESOLUTION * np.maximum(problem.sizes, np.abs(path).max(axis=0))
        closes = np.abs(gap) <= JUMP * extents
        # One that does not close may still be settling, unless it is on its way to infinity.
        escapes = ~closes & (extents > UNBOUNDED * problem.sizes)
        if not (closes[moving].any() and np.isfinite(path).all()) or escapes.any():
            return None
        states = path[:-1].reshape(*mesh.shares.shape, -1) - mesh.shares[:, :, None] * gap
        if (better := mesh.equidistributed(states, np.where(moving, 3 * extents, np.inf))) is mesh:
            break
    return mesh, states


def made_exact(guess: Cycle) -> Cycle | None:
    """At the guess's value. None if there is no such cycle nearby, or it turns out to be a shorter one."""
    cycle = guess.held(guess.point, -1, rough=True)
    if cycle is None or _is_equilibrium(cycle, guess) or _repeats_sooner(cycle):
        return None
    for _ in range(_MOST_MESHES):
        remeshed = cycle.remeshed()
        better = remeshed.held(remeshed.point, -1)
        if better is None or remeshed is cycle or cycle.problem.has_corners:
            return better
        cycle = better
    return cycle


def _is_equilibrium(cycle: Cycle, guess: Cycle) -> bool:
    return cycle.problem.free_phase and bool((cycle.extents < NEARBY * guess.extents.clip(TINY)).all())


def _repeats_sooner(cycle: Cycle) -> bool:
    shares = np.arange(32) / 32
    divisors = [parts for parts in (2, 3, 5, 7) if cycle.mesh.subharmonic % parts == 0]
    changes = (cycle.problem.less_turns(cycle.at((shares + 1 / parts) % 1) - cycle.at(shares)) for parts in divisors)
    return any((np.abs(change) < SAME * cycle.units).all() for change in changes)


def halved(cycle: Cycle) -> Cycle:
    """The first half of a cycle that goes round twice. It is moved off its flip, lest that fall between two steps."""
    mesh = replace(cycle.mesh, subharmonic=cycle.mesh.subharmonic // 2, winding=cycle.mesh.winding / 2)
    if isinstance(mesh, Collocation):
        mesh = replace(mesh, edges=np.append(2 * mesh.edges[2 * mesh.edges < 1 - RESOLUTION], 1))
    inward = 1 if 2 * cycle.value < sum(cycle.problem.span) else -1
    value = cycle.value + inward * RESOLUTION * cycle.problem.width
    point = np.append(cycle.at(mesh.shares / 2), [cycle.period / 2, value])
    return replace(cycle, mesh=mesh, point=point, direction=unit_vector(len(point), -1))
