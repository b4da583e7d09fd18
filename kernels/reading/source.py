"""A model's fields as plain data, before any of its text is parsed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

Quantity = float | str  # a number, or an expression
MOST_NAMED = 2_000  # definitions and formulas: each may hold the names of all before it, so memory grows as the square
CHARACTERS_PER_TERM = 4  # how a text is held to the limit on terms before it is parsed


@dataclass(frozen=True)
class EventSource:
    assignments: Mapping[str, Quantity]
    when: str | None = None
    at: Sequence[Quantity] | None = None
    every: Quantity | None = None
    at_start: bool = False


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
    controls: Sequence[str] = ()  # the plain spellings of the parameters that the analysis will vary in time
