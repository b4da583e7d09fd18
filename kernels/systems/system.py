"""A system is data: a kind, named variables and parameters, and expressions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import TypedDict

import numpy as np

from kernels.errors import InputError, within, wrong_count
from kernels.expressions.definitions import in_order_of_need
from kernels.expressions.evaluate import value_of
from kernels.expressions.names import find, spelling
from kernels.expressions.tree import ONE, Expr, const, name, substitute
from kernels.lazy import lazy
from kernels.notices import Notice
from kernels.systems import ranges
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

Value = float | Expr  # an expression is in parameters, and follows them


MAP_TIMES = Times(step=1, end=10_000, transient=5_000, trajectory_end=200)
FLOW_TIMES = Times(step=0.01, end=1_000, transient=500, trajectory_end=50)
DEFAULT_START = 0.1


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
        named = (self.terms, self.initial_terms, self.initial_slopes, self.history, self.formulas)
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

    def resolved(self, followers: Collection[str] | None = None) -> System:
        """With each parameter that follows others (or these `followers`) written out as a term."""
        written: dict[str, Expr] = {}
        for parameter, formula in self.formulas.items():
            if followers is None or parameter in followers:
                written[parameter] = substitute([formula], written)[0]
        if not written:
            return self
        return replace(
            self,
            parameters={key: value for key, value in self.parameters.items() if key not in written},
            formulas={key: formula for key, formula in self.formulas.items() if key not in written},
            terms={**self.terms, **written},
            origin=self.origin and self.origin.substituted(written),
        ).substituted(written)

    def moved_by(self, parameters: Collection[str]) -> set[str]:
        """These parameters, and those that follow them."""
        moved = set(parameters)
        for follower, formula in self.formulas.items():
            if not formula.names.isdisjoint(moved):
                moved.add(follower)
        return moved

    def with_parameters(self, values: Mapping[str, Value]) -> System:
        """A number stops a parameter from following others."""
        parameters, formulas, keys = dict(self.parameters), dict(self.formulas), {}
        for text, value in values.items():
            with within(text):
                keys[parameter := find(text, parameters, "parameter")] = text
                if isinstance(value := self._checked(value), Expr):
                    self._check_shared([parameter, *value.names])
                    formulas[parameter] = value
                else:
                    parameters[parameter] = value
                    formulas.pop(parameter, None)
        needs = {parameter: formula.names for parameter, formula in formulas.items()}
        order = in_order_of_need(needs, lambda each: within(keys[each]) if each in keys else nullcontext())
        system = replace(self, parameters=parameters, formulas={each: formulas[each] for each in order})
        causes = dict(keys)  # for each parameter that moved, a key that moved it
        for parameter, formula in system.formulas.items():
            if cause := keys.get(parameter) or next((causes[p] for p in sorted(formula.names) if p in causes), None):
                causes[parameter] = cause
                parameters[parameter] = value_of(formula, parameters)
        following = [*map(name, order), *self.initial_terms.values()]
        for expr, check in (*((each, ranges.check_size) for each in following), *system.ranges()):
            if moved := sorted(expr.names & causes.keys()):
                with within(causes[moved[0]]):
                    check(value_of(expr, parameters))
        return system._with_starts(self.initial_terms) if self.initial_terms else system

    def _checked(self, value: Value) -> Value:
        """A constant becomes its number."""
        if not isinstance(value, Expr):
            return float(value)
        if varying := sorted(value.names - self.parameters.keys()):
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
        slopes = dict(self.initial_slopes)
        for text, value in sorted(values.items(), key=lambda item: item[0] not in self.variables):
            with within(text):
                value = self._checked(value)
                if variable := self._slope_variable(text):
                    slopes[variable] = value if isinstance(value, Expr) else const(value)
                elif self.coupling and text in self.variables:
                    given |= self._at_every_node(self.coupling, text, value)
                else:
                    self._check_shared(value.names if isinstance(value, Expr) else ())
                    given[self.states[self.row(text)]] = value
                if isinstance(value, Expr):
                    ranges.check_size(value_of(value, self.parameters))
        for follower, leader in self.followers.items():
            if leader in given:
                given.setdefault(follower, given[leader])
        return (self if slopes == self.initial_slopes else replace(self, initial_slopes=slopes))._with_starts(given)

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
        given = {}
        for index, (state, value) in enumerate(zip(self.listed(len(values)), values, strict=True)):
            with within(index) if isinstance(value, Expr) else nullcontext():
                given[state] = self._checked(value)
        return self._with_starts(given)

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
        """A start for all nodes, each with its own noise."""
        first = self.variables.index(variable)
        states, factors = self.states[first * self.nodes :][: self.nodes], (1 + coupling.noise[first]).tolist()
        if not isinstance(value, Expr):
            return {state: value * factor for state, factor in zip(states, factors, strict=True)}
        if self.nodes > MOST_FOLLOWING_NODES:
            raise InputError(f"Starts follow parameters on up to {MOST_FOLLOWING_NODES:,} nodes. Give a number.")
        return {states[at]: substitute([value], coupling.at(at))[0] * factor for at, factor in enumerate(factors)}

    def _with_starts(self, given: Mapping[str, Value]) -> System:
        initial, terms = list(self.initial), dict(self.initial_terms)
        for state, value in given.items():
            terms.pop(state, None)
            if isinstance(value, Expr) and value.names:
                terms[state] = value
            initial[self._rows[state]] = value_of(value, self.parameters) if isinstance(value, Expr) else value
        ties = {state: leader for state, leader in self.ties.items() if state not in given}
        for state, leader in ties.items():
            initial[self._rows[state]] = initial[self._rows[leader]]
        return replace(self, initial=tuple(initial), initial_terms=terms, ties=ties)
