"""A model as it was written: parsed, but with its definitions, conditions and delays not yet worked out."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from kernels.errors import within
from kernels.expressions.definitions import Definition
from kernels.expressions.tree import Expr
from kernels.kinds import Kind
from kernels.systems.events import Event


@dataclass(frozen=True)
class Written:
    """Its trees are in the notation of `kernels.expressions.notation`, and an event's `when` is a condition."""

    kind: Kind
    equations: Mapping[str, Expr]
    orders: Mapping[str, Expr] = field(default_factory=dict)  # of every variable, for a kind with memory
    parameters: Mapping[str, Expr] = field(default_factory=dict)
    initial: Mapping[str, Expr] = field(default_factory=dict)
    definitions: Mapping[str, Definition] = field(default_factory=dict)
    history: Mapping[str, Expr] = field(default_factory=dict)
    events: Sequence[Event] = ()
    angles: Mapping[str, float] = field(default_factory=dict)
    normalization: Expr | None = None
    # Where in the request a field's entry was given, if not under its own name: x may have the key dx/dt.
    paths: Mapping[tuple[str, str], tuple[str | int, ...]] = field(default_factory=dict)
    controls: frozenset[str] = frozenset()  # the parameters that will vary in time, and so have a past

    def place(self, group: str, key: str) -> AbstractContextManager[None]:
        return within(*self.paths.get((group, key), (group, key)))
