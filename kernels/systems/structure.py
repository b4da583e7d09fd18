"""What a system is made of, and how its names are looked up and changed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self, TypeVar

import numpy as np

from kernels.errors import InputError
from kernels.expressions.names import find, spelling
from kernels.expressions.tree import ONE, Expr, name, substitute, substitution
from kernels.kinds import KINDS, Kind
from kernels.lazy import lazy
from kernels.notices import Notice, note
from kernels.systems.delays import Delay
from kernels.systems.events import Event
from kernels.systems.ranges import IntegerParameter
from kernels.systems.wiring import Coupling

T = TypeVar("T")
_EXTRAS = ("delays", "events")
FEATURES = (*KINDS, *_EXTRAS)  # all that a system's `features` can hold


@dataclass(frozen=True)
class Times:
    """The time settings that suit a system when a request gives none."""

    step: float
    end: float  # long enough for long-run behaviour
    transient: float
    trajectory_end: float  # short enough to read in a picture


@dataclass(frozen=True, eq=False)
class Structure:
    """With a `coupling` the system is a network, and its variables, equations, events and delays are one node's.

    Code that needs every equation written out calls `kernels.systems.coupling.flatten` first.
    """

    kind: Kind
    variables: tuple[str, ...]
    equations: tuple[Expr, ...]  # the next state of a map, or the derivative of a flow
    orders: tuple[Expr, ...]  # in parameters, for each variable; 1 for an ODE, and none for a map
    parameters: Mapping[str, float]
    initial: tuple[float, ...]  # one for each of `states`
    times: Times
    coupling: Coupling | None = None
    # The parameters and starts that follow others. Analyses get a system that is `resolved`, in which only starts do.
    follows: Mapping[str, Expr] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    terms: Mapping[str, Expr] = field(default_factory=dict)  # named expressions in states, parameters and time
    initial_slopes: Mapping[str, Expr] = field(default_factory=dict)  # x′(0) for an order above 1; by default 0
    angles: Mapping[str, float] = field(default_factory=dict)  # the variables declared to be periodic, with periods
    events: tuple[Event, ...] = ()
    delays: tuple[Delay, ...] = ()
    history: Mapping[str, Expr] = field(default_factory=dict)  # variables before t = 0; by default their starts
    normalization: Expr = ONE  # B, for the kinds that have one
    lag_variables: Mapping[str, str] = field(default_factory=dict)  # those that keep a map's past, and whose it is
    coupled_past: bool = False  # whether a network couples those by default, as it does a construction's
    integer_parameters: tuple[IntegerParameter, ...] = ()  # a map's delays and times of events

    @property
    def nodes(self) -> int:
        return self.coupling.nodes if self.coupling else 1

    @property
    def node_parameters(self) -> Mapping[str, np.ndarray]:
        """The parameters that have a value of their own at each node."""
        return self.coupling.node_parameters if self.coupling else {}

    @lazy
    def states(self) -> tuple[str, ...]:
        """The name of every number in the state: x_0, x_1, …, y_0, … for a network, and else `variables`."""
        if self.coupling is None:
            return self.variables
        return tuple(f"{variable}_{node}" for variable in self.variables for node in range(self.nodes))

    @lazy
    def _rows(self) -> dict[str, int]:
        return {state: row for row, state in enumerate(self.states)}

    @lazy
    def shown(self) -> tuple[str, ...]:
        """All that an orbit can report: the states, and then the terms."""
        return (*self.states, *self.terms)

    def shown_row(self, text: str) -> int:
        """Where a state or a term, as the user spelled it, stands in `shown`."""
        return self.shown.index(find(text, self.shown, "variable"))

    @property
    def features(self) -> tuple[str, ...]:
        """What decides which analyses suit the system."""
        return (self.kind.name, *(feature for feature in _EXTRAS if getattr(self, feature)))

    @property
    def dynamics(self) -> list[Expr]:
        """The expressions that decide an orbit: the equations, and all those of the events."""
        return [*self.equations, *(expr for event in self.events for expr in event.expressions)]

    @property
    def copied_past(self) -> dict[str, str]:
        """The `lag_variables` whose starts are still copies of their variables'."""
        return {lag: x for lag, x in self.lag_variables.items() if self.follows.get(lag) is name(x)}

    @property
    def autonomous(self) -> bool:
        timed = any(event.when is None for event in self.events)
        return not (timed or any("t" in root.names for root in self.dynamics))

    def row(self, state: str) -> int:
        """Where a state, as the user spelled it, stands in `states`."""
        return self._rows[find(state, self._rows, "variable")]

    def check_unused(self, names: Sequence[str], adder: str = "This construction") -> None:
        """Refuse a construction that would add a name which the system already has."""
        taken = {spelling(each) for each in (*self.variables, *self.parameters, *self.terms)}
        for added in names:
            if spelling(added) in taken:
                raise InputError(f"{adder} adds '{added}', which the model already has. Rename it there.")

    def substituted(self, replacements: Mapping[str, Expr], names: Mapping[str, str] | None = None) -> Self:
        """With the replacements made in every expression. `names` renames variables, parameters and terms."""
        new = dict(names or {})
        replacements = {**{old: name(each) for old, each in new.items()}, **replacements}
        lags = substitute([delay.lag for delay in self.delays], replacements)
        delays = {
            d.name: Delay.of(new.get(d.variable, d.variable), lag) for d, lag in zip(self.delays, lags, strict=True)
        }
        replacements |= {old: name(delay.name) for old, delay in delays.items()}
        change = substitution(replacements)

        def keyed(group: Mapping[str, T]) -> dict[str, T]:
            return {new.get(key, key): value for key, value in group.items()}

        def changed(group: Mapping[str, Expr]) -> dict[str, Expr]:
            return {key: change(expr) for key, expr in keyed(group).items()}

        return replace(
            self,
            variables=tuple(new.get(variable, variable) for variable in self.variables),
            equations=tuple(map(change, self.equations)),
            orders=tuple(map(change, self.orders)),
            parameters=keyed(self.parameters),
            coupling=self.coupling and replace(self.coupling, strength=change(self.coupling.strength)),
            follows=changed(self.follows),
            terms=changed(self.terms),
            initial_slopes=changed(self.initial_slopes),
            angles=keyed(self.angles),
            events=tuple(event.rewritten(change, new) for event in self.events),
            delays=tuple(dict.fromkeys(delays.values())),
            history=changed(self.history),
            normalization=change(self.normalization),
            lag_variables={key: new.get(x, x) for key, x in keyed(self.lag_variables).items()},
            integer_parameters=tuple(replace(each, count=change(each.count)) for each in self.integer_parameters),
        )

    def renamed(self, names: Mapping[str, str]) -> Self:
        """For a system without a coupling."""
        return self.substituted({}, names)

    def beside(self, other: Structure) -> Self:
        """This system and then another, which share no variable. Neither has a coupling."""
        joined: dict[str, Any] = {key: getattr(self, key) + getattr(other, key) for key in _LISTED}
        joined |= {key: {**getattr(self, key), **getattr(other, key)} for key in _KEYED}
        return replace(self, **joined)

    def with_name_freed(self, parameter: str, role: str) -> Self:
        """Make way for a construction's parameter. A catalogue model cannot be edited, so its own is renamed."""
        if parameter not in self.parameters:
            self.check_unused([parameter])
            return self
        self.check_unused([moved := f"{parameter}_{role}"])
        text = f"The construction adds the parameter '{parameter}', so that of its {role} is now '{moved}'."
        return replace(self.renamed({parameter: moved}), notices=(*self.notices, note("renamed", text)))


_LISTED = ("variables", "equations", "orders", "initial", "notices", "events", "delays", "integer_parameters")
_KEYED = tuple(each.name for each in fields(Structure) if str(each.type).startswith("Mapping"))
