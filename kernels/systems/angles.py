"""Finds the variables that live on a circle: those that can be moved by a whole turn without changing anything."""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache

import numpy as np

from kernels.expressions.tree import walk
from kernels.pacing import checkpoint
from kernels.systems.shifts import PERIODIC, WHOLE, Shifter, Shifts, is_whole
from kernels.systems.system import System


def angles_of(system: System, varying: Collection[str] = ()) -> dict[str, float]:
    """Each angle's period, for those that are declared and those that the equations show.

    A period that depends on a parameter in `varying`, as on a sweep's axis, does not count.
    """
    return dict(_angles(system, frozenset(varying)))


def turns_of(system: System, rows: Collection[int], varying: Collection[str] = ()) -> np.ndarray:
    """The period of each row of `system.shown`, which is NaN for what is no angle."""
    periods = _angles(system, frozenset(varying))
    of_variable = [periods.get(variable, math.nan) for variable in system.variables]
    return np.array([of_variable[row // system.nodes] if row < len(system.initial) else math.nan for row in rows])


def wrapped(values: np.ndarray, period: float | np.ndarray, low: float | np.ndarray | None = None) -> np.ndarray:
    """Moved by whole turns into the turn that starts at `low`, by default that about 0. A NaN period moves nothing."""
    with np.errstate(invalid="ignore"):
        moved = values - period * np.floor((values - (-period / 2 if low is None else low)) / period)
    return np.where(np.isnan(period), values, moved)


def as_shown(system: System, row: int, values: np.ndarray, varying: Collection[str] = ()) -> np.ndarray:
    """One row's values, wrapped if it is an angle: about 0 for a flow, and from 0 for a map that takes no remainder."""
    period = turns_of(system, [row], varying)[0]
    if math.isnan(period):
        return values
    if not system.kind.next_state:
        return wrapped(values, period)
    reduced = any(expr.op == "mod" for expr in walk([system.equations[row // system.nodes]]))
    # A hair below 0, so that a fixed point there is not split in two by rounding.
    return values if reduced else wrapped(values, period, -1e-9 * period)


def is_running_total(system: System, row: int) -> bool:
    """Whether nothing depends on this row's value, so that it only adds up what the other variables do."""
    if row >= len(system.initial):
        return True
    index = row // system.nodes
    coupled = system.coupling and system.coupling.coupled[index]
    return not coupled and are_running_totals(system, [system.variables[index]])


def are_running_totals(system: System, variables: Collection[str]) -> bool:
    """Whether moving them all by the same amount, at every node of a network, changes nothing."""
    shifter, moved = Shifter(system), {each for variable in variables for each in _names(system, variable)}
    return _unchanged(system, shifter, shifter.shifts(moved, 1.0), dict.fromkeys(variables, 1.0))


@lru_cache(16)
def _angles(system: System, varying: frozenset[str]) -> Mapping[str, float]:
    if not any(expr.op in PERIODIC for expr in walk(system.equations)):
        return system.angles
    shifter = Shifter(system, varying)
    # A network's coupling is linear in the differences, so it tells one turn from the next.
    coupled = system.coupling.coupled if system.coupling else (False,) * len(system.variables)
    found: dict[str, tuple[float, Shifts]] = {}
    for variable, linked in zip(system.variables, coupled, strict=True):
        checkpoint()
        if not linked and variable not in system.angles and (turn := _turn(system, shifter, variable)):
            found[variable] = turn
    while True:
        periods = {**{variable: period for variable, (period, _) in found.items()}, **system.angles}
        kept = {variable: turn for variable, turn in found.items() if _unchanged(system, shifter, turn[1], periods)}
        if len(kept) == len(found):
            return {variable: periods[variable] for variable in system.variables if variable in periods}
        found = kept


def _names(system: System, variable: str) -> set[str]:
    return {variable, *(delay.name for delay in system.delays if delay.variable == variable)}


def _turn(system: System, shifter: Shifter, variable: str) -> tuple[float, Shifts] | None:
    moved, own = _names(system, variable), system.equations[system.variables.index(variable)]
    periods = shifter.periods(moved)
    if not system.kind.next_state:
        return shifter.common_period(moved, periods.values())
    # The standard map's momentum is reduced only as a part of the angle's next value, and is no angle itself.
    reducing = set(walk([own]))
    candidates = [period for expr, period in periods.items() if expr.op != "mod" or expr in reducing]
    # A map that ends by taking a remainder has said what its circle is.
    circle = abs(shifter.period(own)) if own.op == "mod" else math.nan
    if candidates and 0 < circle < math.inf:
        candidates.append(circle)
    turn = shifter.common_period(moved, candidates)
    if turn is None or abs(turn[0] - circle) > WHOLE * circle:
        return None
    # One such as r·sin x repeats in x, but does not take the circle round itself.
    return turn if abs(shifter.shifts(moved, turn[0], lift=True)[own]) > 0 else None


def _unchanged(system: System, shifter: Shifter, shifts: Shifts, periods: Mapping[str, float]) -> bool:
    """A rate or a condition must not move at all, while an angle's next value may move by whole turns."""
    next_values, still = [*shifter.jumps], [*shifter.conditions]
    if system.kind.next_state:
        next_values += zip(system.variables, system.equations, strict=True)
    else:
        still += system.equations
    return all(shifts[expr] == 0 for expr in still) and all(
        shifts[expr] == 0 or is_whole(shifts[expr] / periods.get(variable, math.nan)) for variable, expr in next_values
    )
