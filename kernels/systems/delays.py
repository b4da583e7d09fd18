"""Delayed values of a system's variables."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from kernels.errors import InputError
from kernels.expressions.evaluate import value_of
from kernels.expressions.printing import as_text
from kernels.expressions.tree import TIME, ZERO, Expr, Folding, const, name, node, substitute
from kernels.notices import Notice, doubt
from kernels.numerics.rounding import TINY
from kernels.pacing import checkpoint
from kernels.systems.events import Event

AHEAD = const(-1)  # the lag of a map's x(n + 1)
_MOST_DELAYS = 1_000  # delayed terms that use delayed terms multiply their number


@dataclass(frozen=True)
class Delay:
    name: str  # what stands for the delayed value in the equations; no user's name can equal it
    variable: str
    lag: Expr  # in parameters alone, and not negative

    @classmethod
    def of(cls, variable: str, lag: Expr) -> "Delay":
        """Its name is its text, so that equations print as they can be typed."""
        return cls(as_text(node("past", name(variable), lag)), variable, lag)

    @property
    def past(self) -> Expr:
        return node("past", name(self.variable), self.lag)


def unseen_thresholds(events: Sequence[Event], delays: Sequence[Delay]) -> list[Notice]:
    """A doubt on the first condition that looks back for a threshold at which an event resets the variable."""
    present = {delay.name: name(delay.variable) for delay in delays}
    conditions = [(event.when, dict(event.assignments)) for event in events if event.when is not None]
    resets = {_strict(when) for when, sets in conditions if not when.names.isdisjoint(sets)}
    for when, sets in conditions:
        if (read := sorted(when.names & present.keys())) and _strict(substitute([when], present)[0]) in resets:
            text = (
                f"The event that sets {', '.join(sets)} waits for {read[0]} to reach a threshold at which another "
                "event resets it. The past does not go beyond that, so rounding decides whether it fires. Count the "
                "resets in a flag n and their arrivals in a flag m, with 'when n(t - tau) > m + 0.5: m = m + 1, …'."
            )
            return [doubt("threshold-unseen", text)]
    return []


def _strict(margin: Expr) -> Expr:
    """That of > for that of >=."""
    return margin.args[0] if margin.op == "add" and margin.args[1] is const(TINY) else margin


class DelayFinder:
    """Turns the "past" of any expression into the names of delayed variables."""

    def __init__(self, variables: Collection[str], parameters: Collection[str]) -> None:
        self._variables, self._parameters = frozenset(variables), frozenset(parameters)
        self.delays: dict[str, Delay] = {}
        self.with_names = Folding(self._visit)

    def _visit(self, expr: Expr, args: list[Expr]) -> Expr:
        if expr.op != "past":
            return node(expr.op, *args, value=expr.value) if args else expr
        checkpoint()
        signal, lag = args
        if varying := sorted(lag.names - self._parameters):
            cause = "time" if varying == ["t"] else f"the state ({next(each for each in varying if each != 't')})"
            raise InputError(
                f"A delay must be constant, and this one depends on {cause}. Give it in numbers and parameters; "
                "to multiply, write x*(…)."
            )
        earlier = {each: self._delayed(each, lag) for each in sorted(signal.names - self._parameters - {"t"})}
        return substitute([signal], earlier | {"t": TIME - lag})[0]

    def _delayed(self, value: str, lag: Expr) -> Expr:
        if value in self.delays:
            value, lag = self.delays[value].variable, self.delays[value].lag + lag
        if not lag.names:
            lag = const(value_of(lag, {}))
        if lag is ZERO:
            return name(value)
        if len(self.delays) >= _MOST_DELAYS:
            raise InputError(f"The model has over {_MOST_DELAYS:,} different delayed values. Use fewer.")
        delay = Delay.of(value, lag)
        return name(self.delays.setdefault(delay.name, delay).name)

    def with_past(self, expr: Expr) -> Expr:
        """The other way round, with each "past" of one variable. An observed term keeps this form."""
        used = [delay for key, delay in self.delays.items() if key in expr.names]
        return substitute([expr], {each.name: each.past for each in used})[0]
