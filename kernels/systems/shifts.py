"""What moving one name by a constant does to a system's expressions. Angles and forcing periods follow from it."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import Expr, walk
from kernels.systems.system import System

PERIODIC = {"sin": math.tau, "cos": math.tau, "tan": math.pi, "mod": math.nan}  # mod's period is its second argument
WHOLE = 1e-6  # how near a number of turns must be to a whole one: people type 2π as 6.283185
_MOST_MULTIPLES = 12  # of the longest period in the equations, in the search for one that all terms share
Shifts = dict[Expr, float]  # by how much each node's value moves; NaN where that is not one constant


class Shifter:
    """Knows the value of every part of a system that is constant: in parameters alone, and none that is `varying`."""

    def __init__(self, system: System, varying: Collection[str] = (), others: Sequence[Expr] = ()) -> None:
        self.conditions = tuple(event.when for event in system.events if event.when is not None)
        self.jumps = tuple(pair for event in system.events for pair in event.assignments)
        self.roots = (*system.equations, *self.conditions, *(value for _, value in self.jumps), *others)
        fixed = {*system.parameters} - {*varying, *(system.coupling.node_parameters if system.coupling else ())}
        nodes = [expr for expr in walk(self.roots) if expr.names <= fixed]
        self._constants = dict(zip(nodes, evaluate(nodes, {**system.parameters, "t": 0.0}).tolist(), strict=True))

    def period(self, expr: Expr) -> float:
        """Of a node's function, in its first argument, or NaN."""
        return self._constants.get(expr.args[1], math.nan) if expr.op == "mod" else PERIODIC.get(expr.op, math.nan)

    def periods(self, moved: Collection[str]) -> dict[Expr, float]:
        """The period in `moved` of each periodic function whose argument is linear in it."""
        slopes = self.shifts(moved, 1.0)
        found = {
            expr: abs(self.period(expr) / slopes[expr.args[0]])
            for expr in slopes
            if expr.op in PERIODIC and slopes.get(expr.args[0])
        }
        return {expr: period for expr, period in found.items() if 0 < period < math.inf}

    def common_period(self, moved: Collection[str], periods: Collection[float]) -> tuple[float, Shifts] | None:
        """The least multiple of `periods` under which every root moves by a constant, and those constants."""
        for multiple in range(1, _MOST_MULTIPLES + 1) if periods else ():
            shifts = self.shifts(moved, period := multiple * max(periods))
            if not any(math.isnan(shifts[root]) for root in self.roots) and all(
                is_whole(period / each) for each in periods
            ):
                return period, shifts
        return None

    def shifts(self, moved: Collection[str], by: float, lift: bool = False) -> Shifts:
        """When the names in `moved` move `by` a constant. To `lift` is to take no remainders."""
        shifts: Shifts = dict.fromkeys([root for root in self.roots if root.names.isdisjoint(moved)], 0.0)
        for expr in _depending(self.roots, moved):
            args = [shifts.get(arg, 0.0) for arg in expr.args]
            shifts[expr] = by if expr.op == "name" else self._shift(expr, args, lift) if any(args) else 0.0
        return shifts

    def _shift(self, expr: Expr, args: list[float], lift: bool) -> float:
        constants: Mapping[Expr, float] = self._constants
        match expr.op:
            case "add" | "sub":
                shift = args[0] + args[1] * (1 if expr.op == "add" else -1)
                return 0.0 if abs(shift) < WHOLE * abs(args[0]) else shift
            case "neg":
                return -args[0]
            case "mul":
                moving = 0 if args[0] else 1
                return args[moving] * constants.get(expr.args[1 - moving], math.nan)
            case "div":
                return args[0] / (constants.get(expr.args[1]) or math.nan)
            case "select":
                return args[1] if args[0] == 0 and args[1] == args[2] else math.nan
        if not is_whole(args[0] / (self.period(expr) or math.nan)):
            return math.nan
        return args[0] if lift and expr.op == "mod" else 0.0


def is_whole(turns: float) -> bool:
    return math.isfinite(turns) and abs(turns - round(turns)) <= WHOLE * abs(turns)


def _depending(roots: Sequence[Expr], names: Collection[str]) -> Iterator[Expr]:
    """As `walk`, but only through the nodes that hold one of `names`, which in a large system are few."""
    done: set[Expr] = set()
    stack = [(root, False) for root in roots]
    while stack:
        expr, expanded = stack.pop()
        if expr in done or expr.names.isdisjoint(names):
            continue
        if expanded:
            done.add(expr)
            yield expr
        else:
            stack += [(expr, True), *((arg, False) for arg in expr.args)]
