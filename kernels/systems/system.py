"""A system is data: a kind, named variables and parameters, and expressions."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import TypedDict

import numpy as np

from kernels.errors import InputError, within, wrong_count
from kernels.expressions.evaluate import value_of
from kernels.expressions.names import find, spelling
from kernels.expressions.tree import ONE, Expr, const, name, substitute
from kernels.lazy import lazy
from kernels.notices import Notice
from kernels.systems import dependencies, ranges
from kernels.systems.axis import Axis, Points
from kernels.systems.graphs import GraphData
from kernels.systems.ranges import DIVERGENCE, Check
from kernels.systems.structure import Structure, Times
from kernels.systems.wiring import MOST_FOLLOWING_NODES, Coupling

__all__ = [
    "DEFAULT_START",
    "DIVERGENCE",
    "FLOW_TIMES",
    "MAP_TIMES",
    "ConstructionData",
    "Origin",
    "System",
    "Times",
    "Value",
]

Value = float | Expr  # an expression follows the parameters in it, and a start may follow other starts too


MAP_TIMES = Times(step=1, end=10_000, transient=5_000, trajectory_end=200)
FLOW_TIMES = Times(step=0.01, end=1_000, transient=500, trajectory_end=50)
DEFAULT_START = 0.1
_MOST_CORNERS = 256


class ConstructionData(TypedDict, total=False):
    """What a network or a controlled model adds to a result."""

    graph: GraphData
    laws: dict[str, str]
    """The input added to each variable's equation, as text that a `custom` controller accepts."""
    laws_latex: dict[str, str]


class Origin(ABC):
    """What a construction that aims at agreement knows about the system that it made."""

    @abstractmethod
    def error(self, states: np.ndarray) -> np.ndarray:
        """The distance from agreement, [step, orbit], of states given as [step, state, orbit]."""

    def details(self, system: System) -> ConstructionData:
        return {}

    def notices(self) -> list[Notice]:
        """Those that take too long to find while a request is being checked."""
        return []

    def substituted(self, replacements: Mapping[str, Expr]) -> Origin:
        """With the same replacements in any expressions that it keeps as were made in its system."""
        return self


@dataclass(frozen=True, eq=False)
class System(Structure):
    """A structure with the rules for its values: which are allowed, and which follow others."""

    origin: Origin | None = None

    @lazy
    def fractional(self) -> bool:
        """Whether any order is below 1 at the present parameters."""
        lowest = {**self.parameters, **{key: values.min() for key, values in self.node_parameters.items()}}
        return any(value_of(order, lowest) < 1 for order in self.orders)

    def extremes(self, expr: Expr, spans: Mapping[str, Sequence[float]]) -> list[float]:
        """The values of an expression at the corners of its parameters' ranges, in a sweep and among the nodes."""
        own = {key: (values.min(), values.max()) for key, values in self.node_parameters.items() if key in expr.names}
        swept = {spelling(key): span for key, span in spans.items()}
        ends = {key: own.get(key) or swept.get(spelling(key), (self.parameters[key],)) for key in sorted(expr.names)}
        corners = itertools.islice(itertools.product(*ends.values()), _MOST_CORNERS)
        return [value_of(expr, dict(zip(ends, corner, strict=True))) for corner in corners]

    def extreme_orders(self, spans: Mapping[str, Sequence[float]]) -> list[float]:
        return [value for order in dict.fromkeys(self.orders) for value in self.extremes(order, spans)]

    def order_values(self) -> tuple[float, ...]:
        return tuple(value_of(order, self.parameters) for order in self.orders)

    def value(self, parameter: str) -> float:
        """Of a parameter, or of one that follows others and has been `resolved` into a term."""
        return value_of(self.terms.get(parameter) or name(parameter), self.parameters)

    def is_order(self, parameter: str) -> bool:
        return any(parameter in order.names for order in self.orders)

    def is_integer_parameter(self, parameter: str) -> bool:
        """Whether it is an integer parameter: one that counts a map's iterations, and so cannot vary smoothly."""
        return any(parameter in integer.count.names for integer in self.integer_parameters)

    @lazy
    def used_names(self) -> frozenset[str]:
        named = (self.terms, self.follows, self.initial_slopes, self.history)
        roots = [*self.equations, *(expr for group in named for expr in group.values())]
        roots += [*(expr for event in self.events for expr in event.expressions), *(each for each, _ in self.ranges())]
        return frozenset().union(*(root.names for root in roots))

    def ranges(self) -> Iterator[tuple[Expr, Check]]:
        """The expressions in parameters that cannot take every value, each with its check."""
        yield from ((order, partial(ranges.check_order, self.kind)) for order in dict.fromkeys(self.orders))
        yield from ((delay.lag, ranges.check_lag) for delay in self.delays)
        yield from ((integer.count, integer.check) for integer in self.integer_parameters)
        yield self.normalization, ranges.positive("The normalization")
        for event in self.events:
            yield from ((moment, ranges.check_moment) for moment in event.at)
            if event.every is not None:
                yield event.every, ranges.positive("The interval between events")

    def check_parameter(self, parameter: str, value: float) -> None:
        """Refuse a value that a sweep or a node could not give to a parameter."""
        values = {**self.parameters, parameter: value}
        for expr, check in self.ranges():
            if parameter in expr.names:
                check(value_of(expr, values))
        for lag in self.integer_parameters:
            if parameter in lag.count.names and value_of(lag.count, values) > lag.most:
                raise InputError(f"The map keeps {lag.most:g} steps of its past. Set the longest delay in the model.")

    @lazy
    def _starts(self) -> dict[str, float]:
        return dict(zip(self.states, self.initial, strict=True))

    def resolved(self, followers: Collection[str] | None = None) -> System:
        """With each parameter that follows others (or these `followers`) written out as a term."""
        chosen = self.parameters.keys() if followers is None else self.parameters.keys() & followers
        if not (written := dependencies.expanded({key: f for key, f in self.follows.items() if key in chosen})):
            return self
        return replace(
            self.detached(written),
            parameters={key: value for key, value in self.parameters.items() if key not in written},
            terms={**self.terms, **written},
            origin=self.origin and self.origin.substituted(written),
        ).substituted(written)

    def detached(self, keys: Collection[str]) -> System:
        """These parameters and starts keep their values, and follow nothing."""
        if self.follows.keys().isdisjoint(keys):
            return self
        return replace(self, follows=dependencies.without(self.follows, set(keys)))

    def moved_by(self, keys: Collection[str]) -> set[str]:
        """These parameters or starts, and all that follow them."""
        return set(dependencies.causes(self.follows, keys))

    def starts(self, free: Collection[str] = ()) -> dict[str, Expr]:
        """Each state's start as a formula in the parameters, and in the starts that are `free`."""
        fixed = {x: const(at) for x, at in self._starts.items() if x not in self.follows}
        written = dependencies.expanded(dependencies.without({**fixed, **self.follows}, free))
        return {x: written.get(x) or name(x) for x in self.states}

    def starts_at(self, points: Points) -> np.ndarray:
        """[state, orbit] at the points of a sweep."""
        count = max(map(len, points.values()), default=1)
        starts = np.array(self.initial)[:, None].repeat(count, axis=1)
        moved = {axis.name: values for axis, values in points.items()}
        if self.follows:
            moved = dependencies.along(self.follows, self.parameters, self._starts, moved)
        for state in moved.keys() & self._rows.keys():
            starts[self._rows[state]] = moved[state]
        return starts

    def at(self, point: Mapping[Axis, float]) -> System:
        """The system at one point of a sweep, whose values have been checked."""
        starts = self.starts_at({axis: np.array([value]) for axis, value in point.items()})
        return replace(
            self.detached([axis.name for axis in point]),
            parameters={**self.parameters, **{axis.name: value for axis, value in point.items() if not axis.initial}},
            initial=tuple(starts[:, 0].tolist()),
        )

    def started_at(self, state: np.ndarray) -> System:
        """To go on from where an orbit has come to. No start follows anything, and no history or slope is left."""
        return replace(self.detached(self.states), initial=tuple(state.tolist()), history={}, initial_slopes={})

    def state_from(self, values: Mapping[str, float] | Sequence[float], default: float) -> tuple[float, ...]:
        """A whole state from values that are given as starts are. A map's past is its present, unless given."""
        past = {lag: name(variable) for lag, variable in self.lag_variables.items()}
        return replace(self, initial=(default,) * len(self.initial), follows=past).with_initial(values).initial

    def with_parameters(self, values: Mapping[str, Value]) -> System:
        given, places = {}, {}
        for text, value in values.items():
            with within(text):
                places[parameter := find(text, self.parameters, "parameter")] = text
                given[parameter] = value = self._checked(value)
                if isinstance(value, Expr):
                    self._check_shared([parameter, *value.names])
        return self._with_values(given, places)

    def _with_values(self, given: Mapping[str, Value], places: Mapping[str, str | int]) -> System:
        """Set parameters or starts, and all that follow them. A fault points at the value that caused it."""
        if not given:
            return self

        def place(key: str) -> AbstractContextManager[None]:
            return within(places[key]) if key in places else nullcontext()

        follows = dependencies.without(self.follows, given)
        if formulas := {key: value for key, value in given.items() if isinstance(value, Expr)}:
            follows = dependencies.ordered(follows | formulas, place)
        before = {**self.parameters, **self._starts}
        values = before | {key: value for key, value in given.items() if not isinstance(value, Expr)}
        causes = dependencies.causes(follows, given)
        for key, formula in follows.items():
            if key in given or (key in causes and any(values[each] != before[each] for each in formula.names)):
                values[key] = value_of(formula, values)
                with place(causes[key]):
                    ranges.check_size(values[key])
        for expr, check in self.ranges():
            if moved := sorted(expr.names & causes.keys()):
                with place(causes[moved[0]]):
                    check(value_of(expr, values))
        parameters = {key: values[key] for key in self.parameters}
        return replace(self, parameters=parameters, initial=tuple(values[x] for x in self.states), follows=follows)

    def _checked(self, value: Value, starts: Collection[str] = ()) -> Value:
        """A constant becomes its number. An expression may use the parameters, and these `starts`."""
        if not isinstance(value, Expr):
            return float(value)
        if varying := sorted(each for each in value.names if each not in self.parameters and each not in starts):
            raise InputError(
                f"This cannot depend on '{varying[0]}'. Use numbers and parameters; what varies goes in 'definitions'."
            )
        if not value.names:
            ranges.check_size(value := value_of(value, {}))
        return value

    def _check_shared(self, parameters: Collection[str]) -> None:
        if own := sorted(self.node_parameters.keys() & parameters):
            raise InputError(f"'{own[0]}' has its own value at each node. Put this in the node's parameters.")

    def with_initial(self, values: Mapping[str, Value] | Sequence[Value]) -> System:
        if not isinstance(values, Mapping):
            return self._with_listed(values)
        given: dict[str, Value] = {}
        places: dict[str, str] = {}
        slopes = dict(self.initial_slopes)
        for text, value in sorted(values.items(), key=lambda item: item[0] not in self.variables):
            with within(text):
                if variable := self._slope_variable(text):
                    value = self._checked(value)
                    slopes[variable] = value if isinstance(value, Expr) else const(value)
                    ranges.check_size(value_of(slopes[variable], self.parameters))
                    continue
                if self.coupling and text in self.variables:
                    starts = self._at_every_node(self.coupling, text, self._checked(value, self.variables))
                else:
                    self._check_shared(value.names if isinstance(value, Expr) else ())
                    starts = {self.states[self.row(text)]: self._checked(value, self._rows)}
            given |= starts
            places |= dict.fromkeys(starts, text)
        system = self if slopes == self.initial_slopes else replace(self, initial_slopes=slopes)
        return system._with_values(given, places)

    def listed(self, count: int) -> Sequence[str]:
        """The states that a list of so many starts is for. It may leave out a map's lagged variables."""
        own = [
            state
            for row, state in enumerate(self.states)
            if self.variables[row // self.nodes] not in self.lag_variables
        ]
        if count not in (len(own), len(self.states)):
            raise wrong_count(own, count)
        return own if count == len(own) else self.states

    def _with_listed(self, values: Sequence[Value]) -> System:
        given, places = {}, {state: index for index, state in enumerate(self.listed(len(values)))}
        for (state, index), value in zip(places.items(), values, strict=True):
            with within(index) if isinstance(value, Expr) else nullcontext():
                given[state] = self._checked(value, self._rows)
        return self._with_values(given, places)

    def _slope_variable(self, text: str) -> str | None:
        """The variable whose x′(0) a key gives, unless that is a variable of its own."""
        stem = spelling(text[:-1]) if text.endswith(("'", "′")) else None
        spelled = {spelling(each): row for row, each in enumerate(self.variables)} if stem else {}
        if stem not in spelled or f"{stem}_dot" in spelled:
            return None
        order = self.orders[spelled[stem]] if self.orders else ONE
        if self.kind.order_limit == 1 or not (order.names or order.value > 1):
            raise InputError(f"Only a Caputo order above 1 takes a start for {text}. Remove it.")
        return self.variables[spelled[stem]]

    def _at_every_node(self, coupling: Coupling, variable: str, value: Value) -> dict[str, Value]:
        """A start for all nodes, each with its own noise. One that follows other starts has theirs."""
        first = self.variables.index(variable)
        states, factors = self.states[first * self.nodes :][: self.nodes], (1 + coupling.noise[first]).tolist()
        if not isinstance(value, Expr):
            return {state: value * factor for state, factor in zip(states, factors, strict=True)}
        if self.nodes > MOST_FOLLOWING_NODES:
            raise InputError(f"Starts can follow formulas on up to {MOST_FOLLOWING_NODES:,} nodes. Give numbers.")
        leaders = [each for each in self.variables if each in value.names]
        own = (substitute([value], coupling.at(at, leaders))[0] for at in range(self.nodes))
        starts = own if leaders else (start * factor for start, factor in zip(own, factors, strict=True))
        return {state: self._checked(start, self._rows) for state, start in zip(states, starts, strict=True)}
