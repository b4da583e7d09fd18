"""Whether orbits have ended on an unstable equilibrium or on a map's short unstable cycle, and how they got there.

The test is linear stability at the last state: the Jacobian's eigenvalues, or a cycle's multipliers. It needs no
tangent vectors and no further steps, so every analysis can afford it. Points here are [orbit, variable].
"""

import math
from enum import IntEnum
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from kernels.equilibria.attraction import unstable_at
from kernels.equilibria.field import MOST_VARIABLES, Field
from kernels.equilibria.residuals import at_rest, residuals_of
from kernels.expressions.evaluate import bind, kept_evaluator
from kernels.expressions.tree import Expr, walk
from kernels.long_run.evidence import varied
from kernels.long_run.resolution import CLEARLY, SAME_STATE
from kernels.long_run.returns import restarted
from kernels.long_run.trends import NEAR_LIMIT_WITH_MEMORY
from kernels.numerics.linear import eigenvalues, spectral_radius
from kernels.numerics.rounding import HALF_PRECISION, HUGE
from kernels.solvers.orbits import Orbits
from kernels.systems.system import System

_LONGEST_CYCLE = 8
_UNSTABLE = CLEARLY * SAME_STATE  # per iteration, or of the fastest rate: less growth may be a neutral mode's error
_REPLAYED = 2048  # iterations, in which a map whose arithmetic is exact has long lost its 53 bits
# The growth that uses up half a float's digits. A start that is meant to hit a cycle, such as 1/8, needs less.
_HALF_THE_DIGITS = math.floor(-math.log(HALF_PRECISION))
_ABRUPT = 0.2  # of the largest move: an orbit that converges has slowed far more than this before it stops


class Landing(IntEnum):
    """How an orbit came to be on an unstable equilibrium or cycle."""

    NONE = 0  # it is on none
    START = 1  # it began there
    REACHED = 2  # along the stable manifold: by a symmetry, an invariant plane or an exact hit
    ROUNDING = 3  # a chaotic map ran out of bits
    LINGERING = 4  # a flow is beside it, and a tiny variable that is growing will take it away


class Landings(NamedTuple):
    """Each is an array over the orbits."""

    how: np.ndarray  # a `Landing`
    period: np.ndarray  # of the set that it ended on, stable or not: 1 for an equilibrium, and 0 if none is known

    @classmethod
    def none(cls, count: int) -> "Landings":
        return cls(*np.zeros((2, count), dtype=np.int64))


def landings(orbits: Orbits) -> Landings:
    """For orbits that have been run to their end."""
    system = orbits.experiment.system
    if not _can_tell(system):
        return Landings.none(orbits.count)
    ends = np.where(orbits.ok, orbits.state, np.nan).T
    size = np.fmax(orbits.peak.T, np.abs(ends))
    with np.errstate(all="ignore"):
        return _on_cycles(orbits, ends, size) if system.kind.next_state else _on_equilibria(orbits, ends, size)


def ran_out_of_bits(orbits: Orbits, asked: np.ndarray, period: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """Which orbits of a map wandered until their start's digits were used up, and then fell on their cycle at once.

    The tent map with slope 2 shifts out one bit in each iteration, and rounding never brings in a new one.
    """
    exhausted, chosen = np.zeros(orbits.count, dtype=bool), np.flatnonzero(asked)
    if not len(chosen):
        return exhausted
    values = restarted(orbits, chosen).record(np.arange(min(_REPLAYED, orbits.experiment.clock.steps) + 1))
    for index, orbit in enumerate(chosen):
        moves = np.abs(values[period[orbit] :, :, index] - values[: -period[orbit], :, index])  # [iteration, variable]
        for move in moves.T[moves.any(axis=0)]:
            last = np.flatnonzero(move)[-1]
            abrupt = move[max(0, last - _LONGEST_CYCLE) : last + 1].max() > _ABRUPT * move.max()
            exhausted[orbit] |= abrupt and last * exponent[orbit] > _HALF_THE_DIGITS
    return exhausted


def _can_tell(system: System) -> bool:
    if system.coupling or system.events or not system.autonomous or len(system.variables) > MOST_VARIABLES:
        return False
    return system.kind.next_state or not _has_a_relay(system.equations)


@lru_cache(128)
def _has_a_relay(equations: tuple[Expr, ...]) -> bool:
    """One holds a flow where its Jacobian, which cannot see the jump, is unstable."""
    return any(expr.op in ("sign", "heaviside") for expr in walk(equations))


@lru_cache(16)
def _field_of(system: System, varying: tuple[str, ...]) -> Field:
    return Field(system, varying=varying)


def _field(orbits: Orbits) -> Field:
    return _field_of(orbits.experiment.system, tuple(varied(orbits))).at(orbits.parameters)


def _on_cycles(orbits: Orbits, ends: np.ndarray, size: np.ndarray) -> Landings:
    """For a map, which is iterated a few more times to see whether it comes back to where it ended."""
    system, points, parameters = orbits.experiment.system, [ends], orbits.parameters
    evaluator = kept_evaluator(system.equations)
    for _ in range(_LONGEST_CYCLE):
        points.append(evaluator(bind(parameters, system.variables, points[-1])).T)
    path = np.array(points)  # [iteration, orbit, variable]
    size = np.fmax(size, np.abs(path).max(axis=0))
    # A tiny variable that is growing is about to leave, as an epidemic is from its trough.
    leaving = (np.abs(path[1:]) > (1 + SAME_STATE) * np.abs(ends)) & (ends != 0)
    closed = ((np.abs(path[1:] - ends) <= SAME_STATE * size) & ~leaving).all(axis=2)
    period, exponent = np.where(closed.any(axis=0), closed.argmax(axis=0) + 1, 0), np.zeros(len(ends))
    if len(chosen := np.flatnonzero(period)):
        exponent[chosen] = _cycle_exponents(_field(orbits)[chosen], path[: period.max(), chosen], period[chosen])
    began = (np.abs(path - orbits.starts.T) <= SAME_STATE * size).all(axis=2).any(axis=0)
    how = np.where(exponent > _UNSTABLE, np.where(began, Landing.START, Landing.REACHED), Landing.NONE)
    how[ran_out_of_bits(orbits, how == Landing.REACHED, period, exponent)] = Landing.ROUNDING
    return Landings(how, period)


def _cycle_exponents(field: Field, path: np.ndarray, period: np.ndarray) -> np.ndarray:
    """log |largest multiplier| / period, or 0 for a cycle that is plainly stable."""
    longest, count, size = path.shape
    # A map's field is f(x) − x.
    jacobians = field[np.tile(np.arange(count), longest)].jacobian(path.reshape(-1, size)) + np.eye(size)
    jacobians = jacobians.reshape(longest, count, size, size)
    jacobians[np.arange(longest)[:, None] >= period] = np.eye(size)
    monodromy, exponents = reduce(np.matmul, jacobians[::-1]), np.zeros(count)
    large = ~(np.abs(monodromy).sum(axis=2).max(axis=1) < 1)  # no eigenvalue exceeds that norm
    exponents[large] = np.log(spectral_radius(np.nan_to_num(monodromy[large], posinf=HUGE, neginf=-HUGE)))
    return exponents / period


def _on_equilibria(orbits: Orbits, ends: np.ndarray, size: np.ndarray) -> Landings:
    """For a flow, or a map with memory. Only the orbits that have nearly stopped need their Jacobian."""
    system, starts, found = orbits.experiment.system, orbits.starts.T, Landings.none(orbits.count)
    rates = kept_evaluator(at_rest(system, residuals_of(system)))(bind(orbits.parameters, system.variables, ends)).T
    # Another run at the last pace would move it no more than the slowest approach to a limit does.
    slow = (np.abs(rates) * orbits.experiment.clock.end <= NEAR_LIMIT_WITH_MEMORY * size).all(axis=1)
    # A variable that has only ever been rounding noise, as a balanced pendulum's speed, has no size of its own. So one
    # that is still at its start counts too, and each variable's size is at least what the others could drive it to.
    if not len(chosen := np.flatnonzero(orbits.ok & (slow | (ends == starts).any(axis=1)))):
        return found
    field, ends, starts, rates, size = _field(orbits)[chosen], ends[chosen], starts[chosen], rates[chosen], size[chosen]
    jacobians = np.nan_to_num(field.jacobian(ends), posinf=0, neginf=0)
    spectra = eigenvalues(jacobians)
    fastest, growth_rate = np.abs(spectra).max(axis=1, keepdims=True), spectra.real.max(axis=1, keepdims=True)
    size = np.fmax(size, np.where(fastest > 0, (np.abs(jacobians) @ size[:, :, None])[:, :, 0] / fastest, 0))

    # Slow beside the growing mode, since on a stiff system's slow manifold all rates are small beside the fast ones.
    grows = growth_rate > _UNSTABLE * fastest
    still = (np.abs(rates) <= SAME_STATE * size * np.where(grows, growth_rate, fastest)).all(axis=1)
    has_not_doubled = (starts == 0) | (np.abs(ends) < 2 * np.abs(starts))
    began = ((np.abs(ends - starts) <= SAME_STATE * size) & has_not_doubled).all(axis=1)
    leaving = (rates * np.sign(ends) > SAME_STATE * np.abs(growth_rate * ends)).any(axis=1)
    found.period[chosen] = still
    # A delay or a memory can make unstable what the Jacobian calls stable, but only an orbit that began there stays.
    if len(suspects := np.flatnonzero(still & (began | grows[:, 0]))):
        how = np.select([began, leaving], [Landing.START, Landing.LINGERING], Landing.REACHED)[suspects]
        found.how[chosen[suspects]] = np.where(unstable_at(field[suspects], ends[suspects]), how, Landing.NONE)
    return found
