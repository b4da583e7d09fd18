"""The natural size of each variable, read from the equations, so that no search depends on the units.

Terms that are added are taken to be alike in size, and a function's argument to be about 1. In logarithms those are
linear equations, and their robust fit moves exactly as the units do.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import Expr, fold, walk
from kernels.numerics.linear import least_squares
from kernels.numerics.rounding import HUGE, NEGLIGIBLE
from kernels.pacing import checkpoint

_SUMS = frozenset({"add", "sub", "min", "max", "mod", "atan2", "select"})
_ROOTS = {"neg": 1.0, "abs": 1.0, "floor": 1.0, "ceil": 1.0, "sqrt": 1 / 2, "cbrt": 1 / 3}
# How much each kind of evidence counts, beside 1 for a sum.
_ARGUMENT, _EXPONENTIAL, _COMMON_RATE = 0.5, 0.1, 0.02
_WIDEST = 10.0  # decades


class Sizes(NamedTuple):
    names: np.ndarray  # of each unknown
    equations: np.ndarray  # of a typical term of each equation
    spread: float  # the decades by which the evidence disagrees


class _Size(NamedTuple):
    log: np.ndarray  # its weights on the unknowns' logarithms and on that of the common rate, then a constant
    weight: float = 1.0  # as evidence
    terms: int = 1  # how many summands it is the mean of


def natural_sizes(equations: Sequence[Expr], guesses: Mapping[str, float], parameters: Mapping[str, float]) -> Sizes:
    """`guesses` names the unknowns, first those with an equation. They stand where the equations are silent."""
    checkpoint()
    evidence = _Evidence(equations, list(guesses), parameters)
    with np.errstate(all="ignore"):
        sizes = fold(equations, evidence.visit)
    for index, size in enumerate(sizes):
        if size is not None:
            evidence.alike(size.log, evidence.axes[index] + evidence.axes[-2], _COMMON_RATE * size.weight)
    logs, spread = evidence.fitted(np.log10([*(abs(guess) or 1.0 for guess in guesses.values()), 1.0]))
    rates = [logs[index] + logs[-2] if size is None else size.log @ logs for index, size in enumerate(sizes)]
    most = math.log10(HUGE)  # so that a product of three sizes is finite
    names, terms = (10 ** np.clip(each, -most, most) for each in (logs[:-2], rates))
    return Sizes(names, terms, min(spread, _WIDEST))


class _Evidence:
    def __init__(self, equations: Sequence[Expr], unknowns: list[str], parameters: Mapping[str, float]) -> None:
        self.axes = np.eye(len(unknowns) + 2)
        self.unknowns = dict(zip(unknowns, self.axes, strict=False))
        fixed = [expr for expr in walk(equations) if expr.names.isdisjoint(self.unknowns)]
        self.constants = dict(zip(fixed, evaluate(fixed, {**parameters, "t": 0.0}).tolist(), strict=True))
        self.rows: list[np.ndarray] = []
        self.weights: list[float] = []

    def alike(self, a: np.ndarray, b: np.ndarray | float, weight: float) -> None:
        """Add the equation a = b between logarithms."""
        row = a - b
        if (largest := np.abs(row[:-1]).max()) > NEGLIGIBLE and np.isfinite(row).all():
            self.rows.append(row / max(largest, 1))
            self.weights.append(weight)

    def visit(self, expr: Expr, args: list[_Size | None]) -> _Size | None:
        """None stands for 0."""
        if expr in self.constants:
            value = abs(self.constants[expr])
            return _Size(math.log10(value) * self.axes[-1]) if 0 < value < math.inf else None
        if expr.op == "name":
            return _Size(self.unknowns[expr.value])
        a, b = args[-2:] if len(args) > 1 else (args[0], args[0])
        if expr.op in _SUMS:
            if a is None or b is None:
                return a or b
            self.alike(a.log, b.log, weight := min(a.weight, b.weight))
            mean = (a.log * a.terms + b.log * b.terms) / (a.terms + b.terms)
            return _Size(0 * mean if expr.op == "atan2" else mean, weight, a.terms + b.terms)
        if expr.op in ("mul", "div"):
            sign = 1 if expr.op == "mul" else -1
            return None if a is None or b is None else _Size(a.log + sign * b.log, min(a.weight, b.weight))
        power = self.constants.get(expr.args[-1]) if expr.op == "pow" else _ROOTS.get(expr.op)
        if power is not None and math.isfinite(power):
            return None if a is None else _Size(a.log * power, a.weight)
        if b is not None and expr.op not in ("sign", "heaviside"):
            self.alike(b.log, 0.0, _ARGUMENT * b.weight)
        return _Size(0 * self.axes[-1], _EXPONENTIAL if expr.op in ("exp", "pow") else 1.0)

    def fitted(self, guess: np.ndarray) -> tuple[np.ndarray, float]:
        """The logarithms with a 1 appended, and the largest misfit. Where a step fails, they stay as they were.

        Iteratively reweighted least squares minimises the absolute errors, so that one tiny term does not move a size.
        """
        logs = np.append(guess, 1.0)
        if not self.rows:
            return logs, 0.0
        rows, weights, errors = np.array(self.rows), np.array(self.weights), np.ones(len(self.rows))
        for _ in range(8):
            checkpoint()
            weighted = rows * np.sqrt(weights / np.maximum(errors, 0.5))[:, None]
            logs[:-1] -= np.nan_to_num(least_squares(weighted[:, :-1], weighted @ logs, NEGLIGIBLE))
            errors = np.abs(rows @ logs)
        return logs, float(errors[weights >= _EXPONENTIAL / 2].max(initial=0))
