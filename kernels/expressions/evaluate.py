"""Expressions evaluated with NumPy: for work that is too brief to be worth compiling."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kernels.errors import InputError
from kernels.expressions.tree import FUNCTIONS, Expr, walk


def _special(function: str, *args: Any) -> Any:
    from scipy import special  # slow to import, and few models need it

    return getattr(special, function)(*args)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{function: getattr(np, function) for function in FUNCTIONS if hasattr(np, function)},
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "gamma": partial(_special, "gamma"),
    "erf": partial(_special, "erf"),
    "heaviside": lambda x: np.heaviside(x, 0.5),
    "select": lambda test, positive, otherwise: np.where(test > 0, positive, otherwise),
}


def operation(expr: Expr) -> Callable[..., Any]:
    """The NumPy function that gives a node's value from its arguments'."""
    if expr.op == "polygamma":
        return partial(_special, "polygamma", expr.value)
    if expr.op == "sequence":
        items = np.array(expr.value)
        return lambda at: items[np.clip(np.nan_to_num(at), 0, len(items) - 1).astype(int)]
    if expr.op == "past":
        raise InputError("A delayed value cannot be used here. Use present values.")
    return _OPERATIONS[expr.op]


class Evaluator:
    """Evaluates the same expressions many times, on numbers or NumPy arrays."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        nodes = walk(roots)
        slot = {expr: index for index, expr in enumerate(nodes)}
        self._constants = [expr.value if expr.op == "const" else None for expr in nodes]
        self._names = [(slot[expr], expr.value) for expr in nodes if expr.op == "name"]
        self._steps = [(slot[expr], operation(expr), [slot[arg] for arg in expr.args]) for expr in nodes if expr.args]
        self._roots = [slot[root] for root in roots]

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        """One row per expression, in the shape that all `values` broadcast to. Outside a domain the value is NaN."""
        slots = list(self._constants)
        for index, text in self._names:
            slots[index] = np.asarray(values[text], dtype=float)
        if self._steps:
            with np.errstate(all="ignore"):
                for index, apply, args in self._steps:
                    slots[index] = apply(*[slots[arg] for arg in args])
        shapes = {getattr(value, "shape", ()) for value in values.values()}
        rows = np.empty((len(self._roots), *(shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes))))
        for row, index in enumerate(self._roots):
            rows[row] = slots[index]
        return rows


kept_evaluator = lru_cache(128)(Evaluator)  # for a tuple of expressions that every block of orbits evaluates


def value_of(expr: Expr, values: Mapping[str, float]) -> float:
    """One number, from the values of those names that it uses."""
    if not expr.args:
        return expr.value if expr.op == "const" else values[expr.value]
    return float(Evaluator([expr])({key: values[key] for key in sorted(expr.names)} or {"t": 0.0})[0])


def evaluate(roots: Sequence[Expr], values: Mapping[str, Any]) -> np.ndarray:
    return Evaluator(roots)(values)


def bind(known: Mapping[str, Any], names: Sequence[str], points: ArrayLike, **more: Any) -> dict[str, Any]:
    """The values that an evaluator takes: those `known`, and `names` from the last index of `points`."""
    points = np.asarray(points)
    return {**known, **dict(zip(names, points.transpose(-1, *range(points.ndim - 1)), strict=True)), **more}
