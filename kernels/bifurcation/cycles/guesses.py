"""Turns a stretch of a simulated orbit into an exact cycle."""

from dataclasses import replace

import numpy as np

from kernels.bifurcation.cycles.cycle import Cycle, SharedWork
from kernels.bifurcation.cycles.meshes import Collocation, Iterates, Mesh
from kernels.bifurcation.cycles.recurrences import Recurrence, Simulator

_PIECES_PER_TURN, _MOST_MESHES = 14, 12
_WIDEST_GAP = 0.1  # between its two ends, against its extent; a wider one is a spiral
_SMALLEST = 1e-5  # of the variables' sizes: anything less is an equilibrium with the solver's error on it


def guessed(simulator: Simulator, found: Recurrence, sizes: np.ndarray, work: SharedWork) -> Cycle | None:
    """The stretch with its ends joined. `sizes` are the variables' natural ones."""
    problem, none = simulator.problem, np.zeros(len(sizes))
    if problem.discrete:
        states = simulator.onward(found, np.arange(found.turns + 1.0))[:-1, None]
        mesh: Mesh = Iterates(problem, found.turns, none)
    elif resolved := _resolved(simulator, found, sizes):
        mesh, states = resolved
    else:
        return None
    if not np.isfinite(states).all():
        return None
    states = states - problem.turns(states.mean(axis=(0, 1)) - problem.discrete * problem.circles / 2)
    extents, point = np.ptp(states, axis=(0, 1)), np.append(states, [found.period, found.value])
    units = np.maximum(
        extents, 0.03 * np.maximum(sizes, np.abs(states).max(axis=(0, 1))) * (extents / sizes).max().clip(0.1, 1)
    )
    return Cycle(mesh, point, np.append(0 * states, [0, 1]), units, states.mean(axis=(0, 1)), work)


def _resolved(simulator: Simulator, found: Recurrence, sizes: np.ndarray) -> tuple[Collocation, np.ndarray] | None:
    """The orbit is run again for each mesh, until one suits it."""
    problem = simulator.problem
    subharmonic = found.turns if problem.forcing else 0
    wait = (
        -found.time % (found.period / subharmonic) if subharmonic else 0.0
    )  # for the forcing to come round to its start
    mesh = Collocation(problem, subharmonic, 0 * sizes, np.linspace(0, 1, _PIECES_PER_TURN * found.turns + 1))
    for attempt in range(_MOST_MESHES):
        path = simulator.onward(found, wait + found.period * np.append(mesh.shares, 1))
        extents, winding = np.ptp(path, axis=0), problem.turns(path[-1] - path[0])
        moving = extents > _SMALLEST * np.maximum(sizes, np.abs(path).max(axis=0))
        gap = path[-1] - path[0] - winding
        if (
            not (moving.any() or subharmonic)
            or not np.isfinite(path).all()
            or (np.abs(gap) > _WIDEST_GAP * extents)[moving].all()
        ):
            return None
        states = path[:-1].reshape(*mesh.shares.shape, -1) - mesh.shares[:, :, None] * gap
        mesh = replace(mesh, winding=winding)
        better = mesh.equidistributed(states, np.where(moving, 3 * extents, np.inf))
        if better is mesh or attempt == _MOST_MESHES - 1:
            break
        mesh = better
    return mesh, states


def made_exact(guess: Cycle) -> Cycle | None:
    """None if there is no such cycle nearby, or it turns out to be a shorter one."""
    normal = np.append(np.zeros(len(guess.point) - 1), 1)
    cycle = guess.corrected(guess.point, normal, patience=14)
    if cycle is None or (cycle.mesh.problem.free_phase and (cycle.extents < 1e-3 * guess.extents.clip(1e-300)).all()):
        return None
    mesh, shares = cycle.mesh, np.arange(32) / 32
    for parts in (2, 3, 5, 7):
        if mesh.subharmonic % parts == 0:
            later = mesh.at(cycle.states, (shares + 1 / parts) % 1, mesh.winding)
            change = later - mesh.at(cycle.states, shares, mesh.winding)
            if (np.abs(change - mesh.problem.turns(change)) < 1e-4 * cycle.units).all():
                return None
    for _ in range(_MOST_MESHES):
        remeshed = cycle.fitted_to_corners.remeshed().fitted_to_corners
        better = remeshed.held(remeshed.point, -1)
        if better is None or remeshed is cycle or cycle.mesh.problem.has_corners:
            return better
        cycle = better
    return cycle


def halved(cycle: Cycle) -> Cycle:
    """The first half of a cycle that goes round twice. It is moved off its flip, lest that fall between two steps."""
    whole = cycle.mesh
    mesh = replace(whole, subharmonic=whole.subharmonic // 2, winding=whole.winding / 2)
    if isinstance(mesh, Collocation):
        mesh = replace(mesh, edges=np.append(2 * mesh.edges[mesh.edges < 0.5 - 1e-6], 1))
    shares = mesh.shares if isinstance(mesh, Collocation) else np.arange(mesh.subharmonic) / mesh.subharmonic
    states, (low, high) = whole.at(cycle.states, shares / 2, whole.winding), whole.problem.span
    value = cycle.value + 1e-5 * (high - low) * (1 if 2 * cycle.value < low + high else -1)
    point = np.append(states, [cycle.period / 2, value])
    return replace(cycle, mesh=mesh, point=point, direction=np.append(0 * states, [0, 1]))
