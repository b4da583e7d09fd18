"""The first cycles of a branch that is born at a Hopf point, a flip, or a branch point of cycles."""

import math
from dataclasses import replace

import numpy as np

from kernels.bifurcation.arclength import Step
from kernels.bifurcation.cycles.cycle import Cycle, SharedWork
from kernels.bifurcation.cycles.meshes import Collocation, Iterates
from kernels.bifurcation.cycles.problem import CycleProblem
from kernels.numerics import linear

_FIRST_STEP = 2e-3
_NEARLY_CRITICAL = 0.03  # how far the first step may take the critical multiplier, lest it pass a threshold
_BENT = 0.1  # the relative change in an eigenvalue at which an oscillation is no longer small
_AMPLITUDES = np.geomspace(1e-40, 1e40, 161)


def at_hopf_point(
    problem: CycleProblem, state: np.ndarray, value: float, frequency: float, sizes: np.ndarray, work: SharedWork
) -> Cycle:
    """The cycle of no amplitude, heading along its mode. `sizes` are the variables' natural ones."""
    mode, units = _mode(problem, state, value, 1j * frequency, sizes)
    mesh = Collocation(problem, 0, np.zeros(len(state)), np.linspace(0, 1, 7))
    wave = (np.exp(2j * math.pi * mesh.shares)[:, :, None] * mode).real
    point = np.append(np.broadcast_to(state, wave.shape), [2 * math.pi / frequency, value])
    return at_rest(Cycle(mesh, point, np.append(wave, [0, 0]), units, state, work))


def at_rest(cycle: Cycle) -> Cycle:
    """A flow's cycle that has shrunk to a point has no direction, and takes its multipliers from the Jacobian."""
    matrix = cycle.mesh.problem(cycle.mean_of(cycle.states), cycle.value)[1]
    exponents = linear.eigenvalues(np.nan_to_num(matrix * cycle.units / cycle.units[:, None])) * cycle.period
    others = np.delete(exponents, [np.abs(exponents - sign * 2j * math.pi).argmin() for sign in (1, -1)])
    multipliers = np.append(np.exp(others.real.clip(max=690) + 1j * others.imag), 1)
    return cycle.with_multipliers(multipliers[np.argsort(-np.abs(multipliers), kind="stable")])


def at_flip_point(problem: CycleProblem, state: np.ndarray, value: float, sizes: np.ndarray, work: SharedWork) -> Cycle:
    """A map's fixed point, as a cycle of two iterates that are about to part."""
    mode, units = _mode(problem, state, value, -1, sizes)
    point, direction = np.append([state, state], [2, value]), np.append([mode.real, -mode.real], [0, 0])
    return Cycle(Iterates(problem, 2, np.zeros(len(state))), point, direction, units, state, work)


def _mode(
    problem: CycleProblem, state: np.ndarray, value: float, eigenvalue: complex, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvector, and units in which the equations bend at an amplitude of about 1."""
    scale = sizes / sizes[:, None]
    values, vectors = linear.eigenpairs(np.nan_to_num(problem(state, value)[1] * scale))
    vector = vectors[:, np.abs(values - eigenvalue).argmin()]
    # At two phases, since a term such as x²·y leaves the Jacobian's eigenvalues alone along either axis.
    shifts = np.multiply.outer(_AMPLITUDES, [(vector * np.exp(1j * phase)).real * sizes for phase in (0.7, 2.1)])
    shifted = linear.eigenvalues(np.nan_to_num(problem(state + shifts, value)[1] * scale).clip(-1e100, 1e100))
    bent = (np.abs(shifted / eigenvalue - 1).min(axis=2) > _BENT).any(axis=1)
    amplitude = _AMPLITUDES[bent.argmax()] if bent.any() else 1.0
    # A variable that the mode leaves alone follows at second order.
    shares = np.where(np.abs(vector) > 1e-6, np.maximum(np.abs(vector), 0.03), 1)
    return vector * sizes, amplitude * shares * sizes


def side_branch(cycle: Cycle) -> Cycle | None:
    """The same cycle, heading along the other branch through it. Double it first, at a flip."""
    nudged = cycle.point + 1e-9 * cycle.tangent  # since an exactly singular matrix cannot be solved
    solved = cycle.linearised(nudged, nudged, cycle.tangent * cycle.metric**2)
    return None if solved is None else replace(cycle, direction=solved[2], origin=cycle.mean_of(cycle.states))


def first_step(birth: Cycle) -> Step[Cycle] | None:
    step = None
    for length in _FIRST_STEP / 4.0 ** np.arange(5):
        if (found := birth.stepped(length)) is not None and found.has_multipliers:
            step = Step(birth, found)
            if np.abs(found.multipliers - 1).min() < _NEARLY_CRITICAL:
                break
    return step
