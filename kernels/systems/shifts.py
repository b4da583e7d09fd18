"""What moving one name by a constant does to a system's expressions. Angles and forcing periods follow from it."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from kernels.expressions.evaluate import evaluate, operation
from kernels.expressions.tree import Expr, walk
from kernels.systems.system import System

PERIODIC = {"sin": math.tau, "cos": math.tau, "tan": math.pi, "mod": math.nan}  # mod's period is its second argument
WHOLE = 1e-6  # how near a number of turns must be to a whole one: people type 2π as 6.283185
MOST_MULTIPLES = 16  # of the longest period in the equations, in the search for one that all terms share
_ARITHMETIC = ("add", "sub", "mul", "div", "neg")
_EVEN = ("abs", "cos", "cosh")
_ODD = ("sin", "tan", "sinh", "tanh", "asin", "atan", "asinh", "atanh", "cbrt", "sign", "erf")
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
        if not periods:
            return None
        for multiple in range(1, MOST_MULTIPLES + 1):
            shifts = self.shifts(moved, period := multiple * max(periods))
            constant = not any(math.isnan(shifts[root]) for root in self.roots)
            if constant and all(is_whole(period / each) for each in periods):
                return period, shifts
        return None

    def periods_among(self, candidates: Sequence[float], moved: str, period: float) -> list[float]:
        """Those of the `candidates` by which `moved` can move and change no root. It is known that `period` is one.

        This is a randomised identity test (Schwartz 1980). Samples of the true values could miss a narrow pulse or a
        faint term. So only arithmetic and the waves themselves are kept: other names and numbers become random numbers
        near 1, and other functions become random smooth ones with the same symmetry. What repeats then repeats always.
        """
        random, drifts = np.random.default_rng(0), self.shifts({moved}, period)
        numbers: dict[object, float] = defaultdict(lambda: random.uniform(0.5, 2))
        values: dict[Expr, np.ndarray] = {}  # each is [shift, sample]
        for expr in _depending(self.roots, {moved}):
            # A phase, which grows with `moved`, needs its true rate and offset.
            of_phase = any(drifts.get(arg) for arg in expr.args)
            known = self._constants if of_phase else {}
            args = [values[arg] if arg in values else known.get(arg, numbers[arg]) for arg in expr.args]
            if expr.op == "name":
                values[expr] = np.add.outer([0, *candidates], period * random.random(8))
            elif of_phase and expr.op == "mod":
                values[expr] = np.exp(numbers["mod", float(args[1])] * np.sin(math.tau * args[0] / args[1]))
            elif expr.op in _ARITHMETIC or (of_phase and expr.op in PERIODIC):
                with np.errstate(all="ignore"):
                    values[expr] = operation(expr)(*args)
            else:
                values[expr] = self._stand_in(expr, args, numbers)
        repeats = np.ones(len(candidates), dtype=bool)
        for root in values.keys() & self.roots:
            repeats &= np.isclose(values[root][1:], values[root][0], rtol=WHOLE, atol=0).all(axis=1)
        return [each for each, kept in zip(candidates, repeats, strict=True) if kept]

    def _stand_in(self, expr: Expr, args: list[np.ndarray | float], numbers: Mapping[object, float]) -> np.ndarray:
        """A smooth function that is even, odd or symmetric if the node's is, and otherwise unrelated to any other."""
        power = self._constants.get(expr.args[1], math.nan) if expr.op == "pow" else math.nan
        function = (expr.op, expr.value, power if math.isfinite(power) else None)
        with np.errstate(all="ignore"):
            if expr.op in _EVEN or power % 2 == 0:
                return np.exp(np.cos(numbers[function] * args[0]))
            if expr.op in _ODD or power % 2 == 1:
                return np.sinh(np.sin(numbers[function] * args[0]))
            slots = [0, 0] if expr.op in ("min", "max") else range(len(args))
            mixed = sum(np.sin(numbers[function, slot] * arg + 1) for slot, arg in zip(slots, args, strict=True))
            return 2 + np.sin(mixed)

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
