"""Whether orbits have ended on an unstable equilibrium or on a map's short unstable cycle, and how they got there.

It needs no tangent vectors and no further steps, so that every analysis can afford it.
"""

from enum import IntEnum
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from kernels.equilibria.attraction import unstable_at
from kernels.equilibria.field import MOST_VARIABLES, Field
from kernels.equilibria.residuals import at_rest, residuals_of
from kernels.expressions.evaluate import kept_evaluator
from kernels.expressions.tree import Expr, walk
from kernels.long_run.evidence import varied
from kernels.long_run.returns import again
from kernels.solvers.orbits import Orbits
from kernels.systems.system import System

_ON_IT = 1e-7  # of each variable's size: nearer than an orbit that merely passes by is likely to be at the very end
_MOVING = 1e-2  # of its size: a variable that would go this far in another run at its last pace is not at rest
_LONGEST_CYCLE = 8
_UNSTABLE = 1e-6  # the least growth in an iteration, or beside the fastest rate, that is not a neutral mode's error
_REPLAYED = 2048  # iterations, in which a map whose arithmetic is exact has long lost its 53 bits
_BITS_SPENT = 18  # the log of a stretching that takes half a float's digits: more than a typed start has
_ABRUPT = 0.2  # of the largest move: an orbit that converges has slowed far more than this before it stops


class Landing(IntEnum):
    NONE = 0
    START = 1  # it began there
    REACHED = 2  # by a symmetry, an invariant plane or an exact hit
    ROUNDING = 3  # a chaotic map ran out of bits
    LINGERING = 4  # a flow is beside it, and a tiny variable that is growing will take it away


class Landings(NamedTuple):
    """Each is an array over the orbits."""

    how: np.ndarray  # a `Landing`
    period: np.ndarray  # of the set that it ended on, stable or not: 1 for an equilibrium, and 0 for none


def landings(orbits: Orbits) -> Landings:
    """For orbits that have been run to their end."""
    system = orbits.experiment.system
    how, period = np.zeros((2, orbits.count), dtype=np.int64)
    if not _can_tell(system):
        return Landings(how, period)
    ends = np.where(orbits.ok, orbits.state, np.nan).T
    with np.errstate(all="ignore"):
        size, leaving = np.fmax(orbits.peak.T, np.abs(ends)), np.zeros(orbits.count, dtype=bool)
        if system.kind.next_state:
            period, rate, began = _on_cycles(orbits, ends, size)
        else:
            period, rate, began, leaving = _on_equilibria(orbits, ends, size)
    if rate.any():
        how[rate > 0] = np.select([began, leaving], [Landing.START, Landing.LINGERING], Landing.REACHED)[rate > 0]
        how[ran_out_of_bits(orbits, (how == Landing.REACHED) & system.kind.next_state, period, rate)] = Landing.ROUNDING
    return Landings(how, period)


def ran_out_of_bits(orbits: Orbits, asked: np.ndarray, period: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Which orbits of a map wandered until their start's digits were used up, and then fell on their cycle at once."""
    spent, chosen = np.zeros(orbits.count, dtype=bool), np.flatnonzero(asked)
    if not len(chosen):
        return spent
    values = again(orbits, chosen).record(np.arange(min(_REPLAYED, orbits.experiment.clock.steps) + 1))
    for index, orbit in enumerate(chosen):
        moves = np.abs(values[period[orbit] :, :, index] - values[: -period[orbit], :, index])
        for row in moves.T[moves.any(axis=0)]:
            last = np.flatnonzero(row)[-1]
            abrupt = row[max(0, last - _LONGEST_CYCLE) : last + 1].max() > _ABRUPT * row.max()
            spent[orbit] |= abrupt and last * rate[orbit] > _BITS_SPENT
    return spent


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


def _on_cycles(orbits: Orbits, ends: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a map: the period, the rate of growth if that is unstable, and whether the start is on the cycle."""
    system, points, parameters = orbits.experiment.system, [ends], orbits.parameters
    evaluator = kept_evaluator(system.equations)
    for _ in range(_LONGEST_CYCLE):
        points.append(evaluator(parameters | dict(zip(system.variables, points[-1].T, strict=True))).T)
    path = np.array(points)
    size = np.fmax(size, np.abs(path).max(axis=0))
    # A tiny variable that is growing is about to leave, as an epidemic is from its trough.
    leaving = (np.abs(path[1:]) > (1 + _ON_IT) * np.abs(ends)) & (ends != 0)
    closed = ((np.abs(path[1:] - ends) <= _ON_IT * size) & ~leaving).all(axis=2)
    period, rate = np.where(closed.any(axis=0), closed.argmax(axis=0) + 1, 0), np.zeros(len(ends))
    if len(chosen := np.flatnonzero(period)):
        longest, unit = period.max(), np.eye(len(system.variables))
        slopes = _field(orbits)[np.tile(chosen, longest)].jacobian(path[:longest, chosen].reshape(-1, len(unit))) + unit
        slopes = slopes.reshape(longest, len(chosen), *unit.shape)
        slopes[np.arange(longest)[:, None] >= period[chosen]] = unit
        product = reduce(np.matmul, slopes[::-1])
        large = ~(np.abs(product).sum(axis=2).max(axis=1) < 1)  # no eigenvalue exceeds that norm
        rate[chosen[large]] = np.log(np.abs(_eigenvalues(product[large])).max(axis=1)) / period[chosen[large]]
    began = (np.abs(path - orbits.starts.T) <= _ON_IT * size).all(axis=2).any(axis=0)
    return period, np.where(rate > _UNSTABLE, rate, 0), began


def _on_equilibria(orbits: Orbits, ends: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, ...]:
    """1 where the orbit is at rest, the same where that is unstable, whether it began there, and whether it leaves."""
    system, (period, unstable, leaves) = orbits.experiment.system, np.zeros((3, len(ends)), dtype=np.int64)
    rates = kept_evaluator(at_rest(system, residuals_of(system)))(
        orbits.parameters | dict(zip(system.variables, ends.T, strict=True))
    ).T
    began = (np.abs(ends - orbits.starts.T) <= _ON_IT * size).all(axis=1)
    # A variable that has only ever been rounding noise, as a balanced pendulum's speed, has no size of its own.
    stayed = (ends == orbits.starts.T).any(axis=1)
    slow = (np.abs(rates) * orbits.experiment.clock.end <= _MOVING * size).all(axis=1)
    if not len(chosen := np.flatnonzero(orbits.ok & (slow | stayed))):
        return period, unstable, began, leaves > 0
    field, ends, rates = _field(orbits)[chosen], ends[chosen], rates[chosen]
    matrices = np.nan_to_num(field.jacobian(ends), nan=0, posinf=0, neginf=0)
    values = _eigenvalues(matrices)
    fastest, growth = np.abs(values).max(axis=1, keepdims=True), values.real.max(axis=1, keepdims=True)
    pulled = (np.abs(matrices) @ size[chosen, :, None])[:, :, 0] / fastest
    size = np.fmax(size[chosen], np.where(fastest > 0, pulled, 0))
    starts = orbits.starts.T[chosen]
    began[chosen] = (
        (np.abs(ends - starts) <= _ON_IT * size) & ((starts == 0) | (np.abs(ends) < 2 * np.abs(starts)))
    ).all(axis=1)
    # Slow beside the growing mode, since on a stiff system's slow manifold all rates are small beside the fast ones.
    grows = growth > _UNSTABLE * fastest
    still = (np.abs(rates) <= _ON_IT * size * np.where(grows, growth, fastest)).all(axis=1)
    period[chosen], leaves[chosen] = still, (rates * np.sign(ends) > _ON_IT * np.abs(growth * ends)).any(axis=1)
    # A delay or a memory can upset what the Jacobian holds, but only an orbit that starts there would stay.
    if len(suspects := np.flatnonzero(still & (began[chosen] | grows[:, 0]))):
        unstable[chosen[suspects]] = unstable_at(field[suspects], ends[suspects])
    return period, unstable, began, leaves > 0


def _eigenvalues(matrices: np.ndarray) -> np.ndarray:
    matrices = np.nan_to_num(matrices, nan=0, posinf=1e100, neginf=-1e100)
    return matrices[:, 0] if matrices.shape[1] == 1 else np.linalg.eigvals(matrices)
