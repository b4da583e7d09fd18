"""Events: jumps of the state, at given times or when a condition comes true."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from kernels.expressions.tree import Expr


@dataclass(frozen=True)
class Event:
    """Exactly one of `when`, `at` and `every` is given. The last two depend on parameters alone."""

    assignments: tuple[tuple[str, Expr], ...]  # variables and their new values, all from the state before
    when: Expr | None = None  # it fires as this becomes positive; a comparison's 1 or 0 serves
    at: tuple[Expr, ...] = ()
    every: Expr | None = None

    @property
    def expressions(self) -> tuple[Expr, ...]:
        triggers = (each for each in (self.when, self.every, *self.at) if each is not None)
        return (*(value for _, value in self.assignments), *triggers)

    def rewritten(self, change: Callable[[Expr], Expr], names: Mapping[str, str] | None = None) -> "Event":
        """With each expression changed, and the variables that it sets renamed."""
        return Event(
            tuple(((names or {}).get(variable, variable), change(value)) for variable, value in self.assignments),
            self.when and change(self.when),
            tuple(map(change, self.at)),
            self.every and change(self.every),
        )
