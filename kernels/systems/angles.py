"""Finds the variables that live on a circle: those that can be moved by a whole turn without changing anything."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import Expr, walk
from kernels.systems.system import System

_PERIODS = {"sin": math.tau, "cos": math.tau, "tan": math.pi}
_MOST_MULTIPLES = 12  # of the longest period in the equations, in the search for one that all terms share
_WHOLE = 1e-6  # how near a number of turns must be to a whole one: people type 2π as 6.283185
Shifts = dict[Expr, float]  # by how much each node's value moves; NaN where that is not one constant


def angles_of(system: System, varying: Collection[str] = ()) -> dict[str, float]:
    """Each angle's period, for those that are declared and those that the equations show.

    A period that depends on a parameter in `varying`, as on a sweep's axis, does not count.
    """
    declared = dict(getattr(system, "angles", {}))
    if not any(expr.op in _PERIODS or expr.op == "mod" for expr in walk(system.equations)):
        return declared
    own = system.coupling.node_parameters if system.coupling else {}
    constants = _constants(system, {*system.parameters} - {*varying, *own})
    # A network's coupling is linear in the differences, so it tells one turn from the next.
    coupled = system.coupling.coupled if system.coupling else (False,) * len(system.variables)
    found: dict[str, tuple[float, Shifts]] = {}
    for variable, linked in zip(system.variables, coupled, strict=True):
        if not linked and variable not in declared and (turn := _turn(system, variable, constants)):
            found[variable] = turn
    while True:
        periods = {variable: period for variable, (period, _) in found.items()} | declared
        kept = {variable: turn for variable, turn in found.items() if _unchanged(system, turn[1], periods)}
        if len(kept) == len(found):
            return {variable: periods[variable] for variable in system.variables if variable in periods}
        found = kept


def wrapped(values: np.ndarray, period: float | np.ndarray, low: float | np.ndarray | None = None) -> np.ndarray:
    """Moved by whole turns into the turn that starts at `low`, by default that about 0. Those in it are kept."""
    return values - period * np.floor((values - (-period / 2 if low is None else low)) / period)


def _constants(system: System, fixed: set[str]) -> dict[Expr, float]:
    nodes = [expr for expr in walk(system.equations) if expr.names <= fixed]
    return dict(zip(nodes, evaluate(nodes, {**system.parameters, "t": 0.0}).tolist(), strict=True))


def _turn(system: System, variable: str, constants: Mapping[Expr, float]) -> tuple[float, Shifts] | None:
    """The least turn under which every equation moves by a constant, and those constants."""
    own, moved = system.equations[system.variables.index(variable)], {variable}
    if not any(variable in equation.names for equation in system.equations):
        return None
    slopes, periods = _shifts(system.equations, moved, 1.0, constants), []
    # The standard map's momentum is reduced only as a part of the angle's next value, and is no angle itself.
    reducing = set(walk([own])) if not system.orders else None
    for expr in slopes:
        if expr.op in _PERIODS or expr.op == "mod":
            counts = expr.op != "mod" or reducing is None or expr in reducing
            if counts and abs(slopes[expr.args[0]]) > 0:
                periods.append(abs(_period(expr, constants) / slopes[expr.args[0]]))
    if reducing and own.op == "mod":
        periods.append(abs(_period(own, constants)))
    if not (periods := [period for period in periods if 0 < period < math.inf]):
        return None
    for multiple in range(1, _MOST_MULTIPLES + 1):
        shifts = _shifts(system.equations, moved, period := multiple * max(periods), constants)
        if not any(math.isnan(shifts[equation]) for equation in system.equations):
            # A map such as r·sin x repeats in x, but takes the circle nowhere round itself.
            lifted = _shifts([own], moved, period, constants, lift=True)[own]
            if system.orders or (lifted and _fits(own, period, constants)):
                return period, shifts
    return None


def _fits(equation: Expr, period: float, constants: Mapping[Expr, float]) -> bool:
    """A map that ends by taking a remainder has said what its circle is."""
    return equation.op != "mod" or math.isclose(_period(equation, constants), period, rel_tol=_WHOLE)


def _unchanged(system: System, shifts: Shifts, periods: Mapping[str, float]) -> bool:
    """A rate must not move at all, while the next value of a map's angle may move by whole turns."""
    return all(
        shifts[equation] == 0 or (not system.orders and _is_whole(shifts[equation] / periods.get(variable, math.nan)))
        for variable, equation in zip(system.variables, system.equations, strict=True)
    )


def _shifts(
    roots: Sequence[Expr], moved: Collection[str], by: float, constants: Mapping[Expr, float], lift: bool = False
) -> Shifts:
    """When the names in `moved` move `by` a constant. To `lift` is to take no remainders."""
    shifts: Shifts = {}
    for expr in walk(roots):
        args = [shifts[arg] for arg in expr.args]
        if not any(args):
            shift = by if expr.op == "name" and expr.value in moved else 0.0
        elif expr.op in ("add", "sub"):
            shift = args[0] + args[1] * (1 if expr.op == "add" else -1)
            shift = 0.0 if abs(shift) < _WHOLE * abs(args[0]) else shift
        elif expr.op == "neg":
            shift = -args[0]
        elif expr.op == "mul":
            moving = 0 if args[0] else 1
            shift = args[moving] * constants.get(expr.args[1 - moving], math.nan)
        elif expr.op == "div":
            shift = args[0] / (constants.get(expr.args[1]) or math.nan)
        elif expr.op == "select":
            shift = args[1] if args[0] == 0 and args[1] == args[2] else math.nan
        elif not _is_whole(args[0] / (_period(expr, constants) or math.nan)):
            shift = math.nan
        else:
            shift = args[0] if lift and expr.op == "mod" else 0.0
        shifts[expr] = shift
    return shifts


def _period(expr: Expr, constants: Mapping[Expr, float]) -> float:
    return constants.get(expr.args[1], math.nan) if expr.op == "mod" else _PERIODS.get(expr.op, math.nan)


def _is_whole(turns: float) -> bool:
    return math.isfinite(turns) and abs(turns - round(turns)) <= _WHOLE * abs(turns)
