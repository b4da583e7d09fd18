"""A model's fields as plain data, before any of its text is parsed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from kernels.expressions.names import PATTERN

Quantity = float | str  # a number, or an expression


@dataclass(frozen=True)
class EventSource:
    assignments: Mapping[str, Quantity]
    when: str | None = None
    at: Sequence[Quantity] | None = None
    every: Quantity | None = None


@dataclass(frozen=True)
class Source:
    """The fields are those of typed equations, and faults point at them."""

    kind: str
    equations: Mapping[str, str]
    order: Quantity | Sequence[Quantity] | Mapping[str, Quantity] | None = None
    parameters: Mapping[str, Quantity] = field(default_factory=dict)
    initial: Mapping[str, Quantity] | Sequence[Quantity] = field(default_factory=dict)
    definitions: Mapping[str, Quantity] = field(default_factory=dict)
    history: Mapping[str, Quantity] = field(default_factory=dict)
    events: Sequence[EventSource] = ()
    angles: Sequence[str] | Mapping[str, Quantity] = ()
    normalization: Quantity | None = None
    declare: str = "add it to 'parameters'"  # how its author makes a name known

    @property
    def novel(self) -> bool:
        """Whether it has a field, or a form of one, that release 1.0 refused."""
        starts = self.initial.values() if isinstance(self.initial, Mapping) else self.initial
        orders = self.order.values() if isinstance(self.order, Mapping) else [self.order]
        return (
            self.kind not in ("map", "ode", "caputo")
            or any((self.definitions, self.history, self.events, self.angles))
            or any(isinstance(value, str) for value in (*self.parameters.values(), *starts))
            or any(isinstance(order, list) for order in orders)
            or not all(re.fullmatch(PATTERN, text) for text in (*self.equations, *orders) if isinstance(text, str))
        )
