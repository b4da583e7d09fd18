"""Events: jumps of the state, at given times or when a condition comes true."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from kernels.expressions.tree import ZERO, Expr


@dataclass(frozen=True)
class Event:
    """Exactly one of `when`, `at` and `every` is given. The last two depend on parameters alone."""

    assignments: tuple[tuple[str, Expr], ...]  # variables and their new values, all from the state before
    when: Expr | None = None  # it fires as this becomes positive; a comparison's 1 or 0 serves
    at: tuple[Expr, ...] = ()
    every: Expr | None = None
    at_start: bool = False  # whether it also fires at t = 0, if its condition holds there or it has none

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
            self.at_start,
        )


def flags_of(variables: Sequence[str], slopes: Sequence[Expr], events: Sequence[Event]) -> list[str]:
    """A flow's variables that events change, and nothing else does."""
    assigned = {variable for event in events for variable, _ in event.assignments}
    return [x for x, slope in zip(variables, slopes, strict=True) if slope is ZERO and x in assigned]


def held_from_start(sets: str, never_fired: bool) -> str:
    return (
        f"The condition of the event that sets {sets} holds from the start, and an event fires only as its condition "
        f"becomes true, so it {'never fired' if never_fired else 'does not fire at t = 0'}. To have it fire there, "
        "give it 'at_start': true, or as text 'when … (at start): …'."
    )
