"""A system is data: a kind, named variables and parameters, and expressions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from kernels.errors import InputError, within
from kernels.expressions.names import find, spelling
from kernels.expressions.tree import ONE, Expr, name, substitute
from kernels.kinds.kind import Kind
from kernels.lazy import lazy
from kernels.systems.delays import Delay
from kernels.systems.events import Event

if TYPE_CHECKING:
    from kernels.systems.coupling import Coupling

DIVERGENCE = 1e100  # a state this large has diverged


@dataclass(frozen=True)
class Times:
    """The time settings that suit a system when a request gives none."""

    step: float
    end: float  # long enough for long-run behaviour
    transient: float
    trajectory_end: float  # short enough to read in a picture


MAP_TIMES = Times(step=1, end=10_000, transient=5_000, trajectory_end=200)
FLOW_TIMES = Times(step=0.01, end=1_000, transient=500, trajectory_end=50)


class Origin(ABC):
    """What a construction that aims at agreement knows about the system that it made."""

    @abstractmethod
    def error(self, states: np.ndarray) -> np.ndarray:
        """The distance from agreement, [step, orbit], of states given as [step, state, orbit]."""

    def details(self, system: System) -> dict[str, Any]:
        """Entries for a result that describe the construction."""
        return {}

    def notes(self) -> list[str]:
        """Warnings that take too long to find while a request is being checked."""
        return []


@dataclass(frozen=True, eq=False)
class System:
    """With a `coupling` the system is a network, and `variables`, `equations` and `orders` describe one node.

    Code that needs every equation written out calls `kernels.systems.coupling.flatten` first.
    """

    kind: Kind
    variables: tuple[str, ...]
    equations: tuple[Expr, ...]  # the next state of a map, or the derivative of a flow
    orders: tuple[Expr, ...]  # a constant or a parameter's name for each variable; 1 for an ODE, and none for a map
    parameters: Mapping[str, float]
    initial: tuple[float, ...]  # one for each of `states`
    times: Times
    coupling: Coupling | None = None
    # States whose start follows another's unless it is given, as a delayed copy follows its variable.
    followers: Mapping[str, str] = field(default_factory=dict)
    origin: Origin | None = None
    warnings: tuple[str, ...] = ()
    terms: Mapping[str, Expr] = field(default_factory=dict)  # named expressions in states, parameters and time
    initial_terms: Mapping[str, Expr] = field(default_factory=dict)  # the starts that follow parameters
    initial_slopes: Mapping[str, Expr] = field(default_factory=dict)  # x′(0) for an order above 1; by default 0
    angles: Mapping[str, float] = field(default_factory=dict)  # the variables declared to be periodic, with periods
    events: tuple[Event, ...] = ()
    delays: tuple[Delay, ...] = ()
    history: Mapping[str, Expr] = field(default_factory=dict)  # variables before t = 0; by default their starts
    normalization: Expr = ONE  # B, for the kinds that have one

    @property
    def nodes(self) -> int:
        return self.coupling.nodes if self.coupling else 1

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
        return (self.kind.name, *["delays"] * bool(self.delays), *["events"] * bool(self.events))

    @property
    def autonomous(self) -> bool:
        return not any("t" in equation.names for equation in self.equations)

    @property
    def fractional(self) -> bool:
        """Whether any order is below 1 at the present parameters."""
        own = self.coupling.node_parameters if self.coupling else {}
        lowest = replace(self, parameters={**self.parameters, **{key: values.min() for key, values in own.items()}})
        return any(order < 1 for order in lowest.order_values())

    def order_values(self) -> tuple[float, ...]:
        return tuple(self.parameters[order.value] if order.op == "name" else order.value for order in self.orders)

    def is_order(self, parameter: str) -> bool:
        return any(parameter in order.names for order in self.orders)

    def row(self, state: str) -> int:
        """Where a state, as the user spelled it, stands in `states`."""
        return self._rows[find(state, self._rows, "variable")]

    def check_parameter(self, parameter: str, value: float) -> None:
        if self.is_order(parameter):
            check_order(value)

    def check_unused(self, names: Sequence[str]) -> None:
        """Refuse a construction that would add a name which the system already has."""
        taken = {spelling(each) for each in (*self.variables, *self.parameters)}
        for added in names:
            if spelling(added) in taken:
                raise InputError(f"This construction adds '{added}', which the model already has. Rename it there.")

    def renamed(self, names: Mapping[str, str]) -> System:
        """For a system without a coupling."""
        trees = substitute(self.equations + self.orders, {old: name(new) for old, new in names.items()})
        return replace(
            self,
            variables=tuple(names.get(variable, variable) for variable in self.variables),
            equations=trees[: len(self.equations)],
            orders=trees[len(self.equations) :],
            parameters={names.get(parameter, parameter): value for parameter, value in self.parameters.items()},
            followers={names.get(one, one): names.get(other, other) for one, other in self.followers.items()},
        )

    def vacating(self, parameter: str, role: str) -> System:
        """Make way for a construction's parameter. A catalogue model cannot be edited, so its own is renamed."""
        if parameter not in self.parameters:
            self.check_unused([parameter])
            return self
        self.check_unused([moved := f"{parameter}_{role}"])
        warning = f"The construction adds the parameter '{parameter}', so that of its {role} is now '{moved}'."
        return replace(self.renamed({parameter: moved}), warnings=(*self.warnings, warning))

    def with_parameters(self, values: Mapping[str, float]) -> System:
        parameters = dict(self.parameters)
        for text, value in values.items():
            with within(text):
                parameter = find(text, parameters, "parameter")
                self.check_parameter(parameter, value)
            parameters[parameter] = float(value)
        return replace(self, parameters=parameters)

    def with_initial(self, values: Mapping[str, float] | Sequence[float]) -> System:
        if not isinstance(values, Mapping):
            if len(values) != len(self.states):
                names = ", ".join(self.states[:8]) + (", …" if len(self.states) > 8 else "")
                raise InputError(f"Give {len(self.states)} value(s), for {names}; there are {len(values)}.")
            return replace(self, initial=tuple(map(float, values)))
        given: dict[int, float] = {}
        for text, value in sorted(values.items(), key=lambda item: item[0] not in self.variables):
            if self.coupling and text in self.variables:  # of every node, each with its own noise
                first = self.variables.index(text)
                given |= dict(enumerate((value * (1 + self.coupling.noise[first])).tolist(), first * self.nodes))
                continue
            with within(text):
                given[self.row(text)] = float(value)
        for follower, leader in self.followers.items():
            if self.row(leader) in given:
                given.setdefault(self.row(follower), given[self.row(leader)])
        return replace(self, initial=tuple(given.get(row, value) for row, value in enumerate(self.initial)))


def check_order(value: float) -> None:
    if not 0 < value <= 1:
        raise InputError(
            f"An order must lie in (0, 1], and this is {value:g}. Write an equation of higher order as a system."
        )
