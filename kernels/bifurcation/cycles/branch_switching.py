"""The first cycles of a branch that is born at a Hopf point, a flip, or a branch point of cycles.

Each birth is a point of the known branch whose direction is the critical mode. An ordinary step along that direction
then lands on the new branch (Kuznetsov, Elements of Applied Bifurcation Theory, section 10.2).
"""

import math
from dataclasses import replace

import numpy as np

from kernels.bifurcation.arclength import Step
from kernels.bifurcation.cycles.cycle import Cycle
from kernels.bifurcation.cycles.meshes import FEWEST_INTERVALS, Collocation, Iterates
from kernels.bifurcation.cycles.problem import CycleProblem
from kernels.bifurcation.tolerances import LARGEST_LOG, NEARBY, VANISHING
from kernels.numerics import linear
from kernels.numerics.rounding import HUGE, NEGLIGIBLE

LEAST_UNIT = 0.03  # a variable that moves little is measured as if it moved this share of what the others do
_NEARLY_CRITICAL = 0.03  # how far the first step may take the critical multiplier, lest it pass a threshold
_NONLINEAR = 0.1  # the relative change in an eigenvalue at which an oscillation is no longer small
_AMPLITUDES = np.logspace(-40, 40, 161)


def at_hopf_point(problem: CycleProblem, state: np.ndarray, value: float, frequency: float) -> Cycle:
    """The cycle of no amplitude and period 2π/ω, heading along Re(q e^(2πiτ))."""
    q, units = _mode(problem, state, value, 1j * frequency)
    mesh = Collocation(problem, 0, np.zeros(len(state)), np.linspace(0, 1, FEWEST_INTERVALS + 1))
    wave = (np.exp(2j * math.pi * mesh.shares)[:, :, None] * q).real
    point = np.append(np.broadcast_to(state, wave.shape), [2 * math.pi / frequency, value])
    return at_rest(Cycle(point, np.append(wave, [0, 0]), mesh, units, state))


def at_rest(cycle: Cycle) -> Cycle:
    """A flow's cycle that has shrunk to a point has no direction, and takes its multipliers from the Jacobian."""
    jacobian = cycle.problem.jacobian(cycle.mean_of(cycle.states), cycle.value)
    exponents = linear.eigenvalues(np.nan_to_num(jacobian * cycle.units / cycle.units[:, None])) * cycle.period
    others = np.delete(exponents, [np.abs(exponents - sign * 2j * math.pi).argmin() for sign in (1, -1)])
    multipliers = np.append(np.exp(others.real.clip(max=LARGEST_LOG) + 1j * others.imag), 1)
    return cycle.with_multipliers(multipliers[np.argsort(-np.abs(multipliers), kind="stable")])


def at_flip_point(problem: CycleProblem, state: np.ndarray, value: float) -> Cycle:
    """A map's fixed point, as a cycle of two iterates that are about to part."""
    q, units = _mode(problem, state, value, -1)
    point, direction = np.append([state, state], [2, value]), np.append([q.real, -q.real], [0, 0])
    return Cycle(point, direction, Iterates(problem, 2, np.zeros(len(state))), units, state)


def _mode(problem: CycleProblem, state: np.ndarray, value: float, eigenvalue: complex) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvector, and units in which the equations become nonlinear at an amplitude of about 1."""
    sizes = problem.sizes

    def jacobian(states: np.ndarray) -> np.ndarray:
        return np.nan_to_num(problem.jacobian(states, value) * (sizes / sizes[:, None])).clip(-HUGE, HUGE)

    values, vectors = linear.eigenpairs(jacobian(state))
    vector = vectors[:, np.abs(values - eigenvalue).argmin()]
    # At two phases, since a term such as x²·y leaves the Jacobian's eigenvalues alone along either axis.
    shifts = np.multiply.outer(_AMPLITUDES, [(vector * np.exp(1j * phase)).real * sizes for phase in (0.7, 2.1)])
    changes = np.abs(linear.eigenvalues(jacobian(state + shifts)) / eigenvalue - 1).min(axis=2)
    nonlinear = (changes > _NONLINEAR).any(axis=1)
    amplitude = _AMPLITUDES[nonlinear.argmax()] if nonlinear.any() else 1.0
    # A variable that the mode leaves alone follows at second order.
    shares = np.where(np.abs(vector) > VANISHING, np.maximum(np.abs(vector), LEAST_UNIT), 1)
    return vector * sizes, amplitude * shares * sizes


def side_branch(cycle: Cycle) -> Cycle | None:
    """The same cycle, heading along the other branch through it. Double it first, at a flip.

    That direction is the null vector of the bordered matrix, which one step of inverse iteration gives.
    """
    nudged = cycle.point + NEGLIGIBLE * cycle.tangent  # since an exactly singular matrix cannot be solved
    null_vector = cycle.solutions(nudged, nudged, cycle.tangent * cycle.metric**2)[2]
    if not np.isfinite(null_vector).all():
        return None
    return replace(cycle, direction=null_vector, origin=cycle.mean_of(cycle.states))


def first_step(birth: Cycle) -> Step[Cycle] | None:
    """The longest of a few short steps that leaves the critical multiplier near 1."""
    step = None
    for length in 2 * NEARBY / 4 ** np.arange(5):
        if (found := birth.stepped(length)) and found.has_multipliers and birth.has_multipliers:
            step = Step(birth, found)
            if np.abs(found.multipliers - 1).min() < _NEARLY_CRITICAL:
                break
    return step
