"""Events: jumps of the state, at given times or when a condition comes true."""

from dataclasses import dataclass

from kernels.expressions.tree import Expr


@dataclass(frozen=True)
class Event:
    """Exactly one of `when`, `at` and `every` is given. The last two depend on parameters alone."""

    assignments: tuple[tuple[str, Expr], ...]  # variables and their new values, all from the state before
    when: Expr | None = None  # it fires as this becomes positive; a comparison's 1 or 0 serves
    at: tuple[Expr, ...] = ()
    every: Expr | None = None
