"""Expression trees. Equal trees are one object (hash consing), so subexpressions are shared and `is` compares them.

SymPy is kept off this path: it rewrites what the user typed (sqrt(x)^2 becomes x, which changes the domain), and
can hang on numbers such as 9^9^9^9.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

from kernels.pacing import checkpoint

T = TypeVar("T")
_NODES_BETWEEN_CHECKPOINTS = 1024

# The functions that equations may call, with their number of arguments.
FUNCTIONS: dict[str, int] = {
    **dict.fromkeys(["exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "cbrt", "gamma", "erf"], 1),
    **dict.fromkeys(["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"], 1),
    **dict.fromkeys(["asinh", "acosh", "atanh", "abs", "sign", "floor", "ceil", "heaviside"], 1),
    **dict.fromkeys(["min", "max", "mod", "atan2", "pow"], 2),
}


class Expr:
    """One node. Never change one, and make one only through the functions below.

    `op` is "const" or "name" (with `value`), "add", "sub", "mul", "div", "neg", a key of FUNCTIONS, or one of:
    "select" (the second argument where the first is positive, else the third), "polygamma" (of order `value`), and
    "sequence" (the item of the tuple `value` at its argument; the ends hold beyond it).
    A tree that is still as it was written may also hold the ops of `kernels.expressions.notation`.

    The operators drop additions of 0 and factors of 0 and 1, which keeps derived expressions small.
    """

    __slots__ = ("__weakref__", "args", "names", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any
    names: frozenset[str]

    def __add__(self, other: Expr | float) -> Expr:
        other = _wrap(other)
        return other if self is ZERO else self if other is ZERO else node("add", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        other = _wrap(other)
        if self.op == other.op == "const":
            return const(self.value - other.value)
        return self if other is ZERO else -other if self is ZERO else node("sub", self, other)

    def __mul__(self, other: Expr | float) -> Expr:
        other = _wrap(other)
        if self is ZERO or other is ZERO:
            return ZERO
        return other if self is ONE else self if other is ONE else node("mul", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        other = _wrap(other)
        return self if self is ZERO or other is ONE else node("div", self, other)

    def __pow__(self, other: Expr | float) -> Expr:
        other = _wrap(other)
        return ONE if other is ZERO else self if other is ONE else node("pow", self, other)

    def __neg__(self) -> Expr:
        if self.op == "const":
            return const(0.0 - self.value)
        return self.args[0] if self.op == "neg" else node("neg", self)

    def __radd__(self, other: float) -> Expr:
        return const(other) + self

    def __rsub__(self, other: float) -> Expr:
        return const(other) - self

    def __rmul__(self, other: float) -> Expr:
        return const(other) * self

    def __rtruediv__(self, other: float) -> Expr:
        return const(other) / self


_interned: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()
_interning = threading.Lock()


def node(op: str, *args: Expr, value: Any = None) -> Expr:
    """The node for `op` on `args`, exactly as given."""
    # Children are keyed by identity: a key that held them would free a long chain by deep recursion.
    key = (op, value, *map(id, args))
    with _interning:
        found = _interned.get(key)
        if found is None:
            found = _interned[key] = Expr()
            found.op, found.args, found.value = op, args, value
            names = frozenset([value] if op == "name" else [])
            for arg in args:
                names = arg.names if names <= arg.names else names | arg.names
            found.names = names
        return found


def const(value: float) -> Expr:
    return node("const", value=float(value) + 0.0)


def name(text: str) -> Expr:
    return node("name", value=text)


def _wrap(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else const(value)


ZERO, ONE, TIME = const(0), const(1), name("t")


def total(terms: Iterable[Expr]) -> Expr:
    return sum(terms, ZERO)


def chained(op: str, parts: Iterable[Expr]) -> Expr:
    """A binary op of one or more parts, from the left."""
    return reduce(partial(node, op), parts)


def pace(nodes_done: int) -> None:
    if nodes_done % _NODES_BETWEEN_CHECKPOINTS == 0:
        checkpoint()


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every distinct node once, children first. It does not recurse, so depth is no concern."""
    order: dict[Expr, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        expr, expanded = stack.pop()
        if expanded:
            order[expr] = None
            pace(len(order))
        elif expr not in order:
            stack.append((expr, True))
            stack.extend((arg, False) for arg in reversed(expr.args))
    return list(order)


def with_op(roots: Iterable[Expr], *ops: str) -> list[Expr]:
    """The distinct nodes that have one of these ops."""
    return [expr for expr in walk(roots) if expr.op in ops]


class Folding(Generic[T]):
    """Gives a tree's value, where `visit` gives a node's from its children's. Shared parts are visited once."""

    def __init__(self, visit: Callable[[Expr, list[T]], T]) -> None:
        self._visit = visit
        self.values: dict[Expr, T] = {}

    def __call__(self, root: Expr) -> T:
        values, stack = self.values, [root]
        while stack:
            expr = stack.pop()
            if waiting := [arg for arg in expr.args if arg not in values]:
                stack += [expr, *reversed(waiting)]
            elif expr not in values:
                values[expr] = self._visit(expr, [values[arg] for arg in expr.args])
                pace(len(values))
        return values[root]


def fold(roots: Sequence[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    return list(map(Folding(visit), roots))


def substitution(replacements: Mapping[str, Expr]) -> Callable[[Expr], Expr]:
    """A function that replaces names, all at once."""

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op == "name":
            return replacements.get(expr.value, expr)
        return expr if tuple(args) == expr.args else node(expr.op, *args, value=expr.value)

    return Folding(visit)


def substitute(roots: Sequence[Expr], replacements: Mapping[str, Expr]) -> tuple[Expr, ...]:
    return tuple(map(substitution(replacements), roots))
