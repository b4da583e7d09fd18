"""Turns the `model` field into a system, looking up ids and applying the limits on a model's size."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Any, ClassVar, Protocol

from kernels.errors import InputError, pointer_to, suggestion, within
from kernels.expressions.definitions import Bounds
from kernels.expressions.names import spelling
from kernels.expressions.notation import lowered
from kernels.expressions.parser import as_written
from kernels.expressions.scope import Scope
from kernels.expressions.tree import Expr, substitute, walk
from kernels.notices import Notice, note
from kernels.pacing import checkpoint
from kernels.reading.controls import with_followers
from kernels.reading.fields import read_fields
from kernels.reading.source import CHARACTERS_PER_TERM, MOST_NAMED, Quantity, Source
from kernels.reading.symbol_table import SymbolTable
from kernels.systems.delays import Delay, DelayFinder
from kernels.systems.observed import observing
from kernels.systems.system import System, Value
from kernels.systems.typed import typed
from kernels.systems.written import Written
from service.limits import Limits
from service.models.catalogue import catalogue
from service.models.values import Quantities, constants, unused
from service.schema import folded

# The definition of a saved model, by its id, or None.
SavedModels = Callable[[str], dict[str, Any] | None]
_MOST_PARTS = 16
_LONGEST_REMEMBERED = 8_000  # characters
_MOST_MOMENTS = 5_000  # solvers look at each at every step


class Buildable(Protocol):
    def system(self, builder: Builder) -> System: ...

    def model_dump(self, *, mode: str, exclude_none: bool) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Reading:
    """Typed equations, and the system that they came to."""

    written: Written
    system: System
    unused: Mapping[str, Notice]  # by the parameter that nothing uses
    characters: int  # that the request had read by the end of it


@dataclass
class Given:
    """What a request gave its builder, in the form that it was given."""

    models: list[tuple[str | Buildable, System]] = field(default_factory=list)  # inner and saved ones too
    values: list[Quantities] = field(default_factory=list)  # its own parameters and starts
    expressions: list[tuple[str, Scope]] = field(default_factory=list)  # outside typed equations, such as control laws


@lru_cache(32)
def _remembered(_: Hashable) -> list[Reading]:
    """Where a reading is kept, since it takes longer than a small analysis, and people send one model many times."""
    return []


class Builder:
    """Serves one request."""

    # Reads a stored definition. `service.models.spec` sets it, once it has found every kind of model.
    validate: ClassVar[Callable[[dict[str, Any]], str | Buildable]]

    def __init__(self, saved: SavedModels, limits: Limits, refuses: Mapping[str, str] | None = None) -> None:
        """`refuses` is that of the analysis which the request is for."""
        self.saved = saved
        self.limits = limits
        self.refuses = refuses or {}
        self.notices: list[Notice] = []
        self.given = Given()
        # Values that the request will set, for the constructions whose defaults depend on them.
        self.overrides: dict[str, float] = {}
        self.controls: Sequence[str] = ()  # the parameters that the analysis will vary in time
        self.missing: list[str] | None = None  # given a list, names with no value join it, and are not refused
        self.reading: Reading | None = None  # the last that was made
        self.completed: System  # the request's system, while its parameters still follow others
        self._model: str | Buildable
        self._unused: dict[str, Notice] = {}  # by the typed parameter that nothing uses
        self._longest_lag = self._parts = self._characters = 0

    def complete(
        self,
        model: str | Buildable,
        parameters: Mapping[str, Quantity],
        initial: Quantities,
        varied: Mapping[str, Sequence[float]],
        at: Sequence[str] = ("model",),
    ) -> System:
        """A request's system, ready to analyse. `varied` has the extremes of each parameter that will be swept."""
        self._model, self.overrides = model, constants(parameters)
        self.given.values += [parameters, initial]
        swept = set(map(spelling, varied))

        def make() -> System:
            with within(*at):
                system = self.build(model)
            self.completed = system = self.with_values(system, parameters, initial)
            return system.detached([key for key in system.parameters if spelling(key) in swept]).resolved()

        system = self._with_enough_past(make, varied)
        used = system.used_names | (system.coupling.strength.names if system.coupling else set())
        self.notices += [each for key, each in self._unused.items() if key in system.parameters and key not in used]
        return system

    def definition(self) -> dict[str, Any]:
        """The completed model as it was given, or as its id stands for it."""
        if not isinstance(self._model, str):
            return self._model.model_dump(mode="json", exclude_none=True)
        listed = catalogue().get(folded(self._model))
        return listed["model"] if listed else self.saved(self._model) or {}

    def build(self, model: str | Buildable) -> System:
        self._parts += 1
        if self._parts > _MOST_PARTS:
            raise InputError(f"A model can be made of at most {_MOST_PARTS} others. Nest fewer constructions.")
        system = self._named(model) if isinstance(model, str) else self._constructed(model)
        self.given.models.append((model, system))
        return system

    def _constructed(self, model: Buildable) -> System:
        system = self._with_enough_past(lambda: model.system(self), {})
        self.allow_variables(len(system.variables))
        roots = list(system.equations)
        if system.coupling is None:
            roots += [*system.terms.values(), *(expr for event in system.events for expr in event.expressions)]
        self.limits.require("max_model_terms", len(walk(roots)), "distinct terms", "Simplify the model")
        return system

    def _with_enough_past(self, make: Callable[[], System], spans: Mapping[str, Sequence[float]]) -> System:
        """A delayed map is made again if, as it turns out, it must keep more of its past."""
        counts = self._parts, self._characters
        system = make()
        lags = ((n, value) for n in system.integer_parameters for value in system.extremes(n.count, spans))
        longest = max((value for lag, value in lags if value > lag.most), default=0)
        if longest <= self._longest_lag:
            return system
        self._longest_lag, (self._parts, self._characters) = int(min(longest, 2**53)), counts
        return make()

    def typed(self, source: Source) -> System:
        limits = self.limits
        self.allow_variables(len(source.equations), "/equations")
        limits.require("max_model_terms", len(source.parameters), "parameters", "Use fewer", "/parameters")
        formulas = sum(isinstance(value, str) for value in source.parameters.values())
        if len(source.definitions) + formulas + len(source.events) > MOST_NAMED:
            raise InputError(f"A model has at most {MOST_NAMED:,} definitions, formulas and events.")
        if sum(len(event.at or ()) for event in source.events) > _MOST_MOMENTS:
            raise InputError(f"Events are limited to {_MOST_MOMENTS:,} times in all. Use 'every'.", "/events")
        characters = self._characters
        for key, text in source.equations.items():  # before any is parsed, so that a vast model is refused at once
            characters += min(len(text), limits.max_expression_length)
            self._allow_characters(characters, pointer_to("equations", key))
        if self.controls:
            source = replace(source, controls=with_followers(self.controls, source.parameters))
        kept: list[Reading] = []
        if self.missing is None and len(listing := repr(source)) <= _LONGEST_REMEMBERED:
            kept = _remembered((listing, *vars(limits).values(), self._characters, self._longest_lag))
        if not kept:
            kept.append(self._read(source))
        self.reading, self._characters = kept[0], kept[0].characters
        self._unused |= self.reading.unused
        return self.reading.system

    def _read(self, source: Source) -> Reading:
        limits, table = self.limits, SymbolTable(self._as_written, self.missing)
        written = read_fields(source, table)
        bounds = Bounds(limits.max_model_terms, limits.max_expression_depth, limits.max_variables)
        system = typed(written, bounds, self._longest_lag)
        system = replace(system, notices=(*table.scope.notices, *system.notices))
        return Reading(written, system, unused(written, system), self._characters)

    def with_values(self, system: System, parameters: Mapping[str, Quantity], initial: Quantities) -> System:
        def value(key: str | int, quantity: Quantity) -> Value:
            if not isinstance(quantity, str):
                return quantity
            with within(key):
                return self.read(quantity, system)

        if initial == {} and not parameters:
            return system
        with within("parameters"):
            before, system = system, system.with_parameters({key: value(key, each) for key, each in parameters.items()})
        for key in system.node_parameters:
            if system.parameters[key] != before.parameters[key]:
                text = f"'{key}' has its own value at each node, so its value here is not used. Set 'node_parameters'."
                self.notices.append(note("ignored", text))
        with within("initial"):
            if isinstance(initial, Mapping):
                return system.with_initial({key: value(key, each) for key, each in initial.items()})
            return system.with_initial([value(index, each) for index, each in enumerate(initial)])

    def parse(self, text: str, known: Iterable[str]) -> Expr:
        return self._lowered(text, Scope.of(known))

    def read(self, text: str, system: System, more: Iterable[str] = ()) -> Expr:
        """An expression in a system's states, parameters and terms, t and any `more` names, with terms written out."""
        tree, delays = self.read_with_past(text, system, more)
        if delays:
            raise InputError("A delayed value cannot be used here. Use present values.")
        return tree

    def read_observed(self, text: str, system: System, more: Iterable[str] = ()) -> Expr:
        """As `read`, for what is observed of an orbit, which may be delayed. Its system must be `observing` it."""
        tree, delays = self.read_with_past(text, system, more)
        tree = substitute([tree], {delay.name: delay.past for delay in delays})[0]
        observing(system, [tree])  # for its checks
        return tree

    def read_with_past(self, text: str, system: System, more: Iterable[str] = ()) -> tuple[Expr, tuple[Delay, ...]]:
        """As `read`, for an expression that may use delayed values, which are returned too."""
        constant = [*system.parameters, *more]
        scope = Scope.of(constant, [*system.states, *system.terms])
        index = "n" if system.kind.discrete and "n" not in scope.symbols else None
        tree = self._lowered(text, replace(scope, index=index))
        finder = DelayFinder(system.states, constant)
        tree = finder.with_names(substitute([tree], system.terms)[0])
        for parameter in tree.names.union(*(each.lag.names for each in finder.delays.values())) & self._unused.keys():
            withdrawn = self._unused.pop(parameter)
            self.notices = [each for each in self.notices if each != withdrawn]
        return tree, tuple(finder.delays.values())

    def _lowered(self, text: str, scope: Scope) -> Expr:
        tree = lowered(self._as_written(text, scope))
        self.given.expressions.append((text, scope))
        self.notices += [each for each in scope.notices if each not in self.notices]
        return tree

    def _as_written(self, text: str, scope: Scope) -> Expr:
        checkpoint()
        self._characters += min(len(text), self.limits.max_expression_length)
        self._allow_characters(self._characters)
        return as_written(text, scope, self.limits.max_expression_length, self.limits.max_expression_depth)

    def _allow_characters(self, count: int, pointer: str = "") -> None:
        terms, what = count / CHARACTERS_PER_TERM, f"terms (of {CHARACTERS_PER_TERM} characters)"
        self.limits.require("max_model_terms", terms, what, "Simplify the model", pointer)

    def require_suitable(self, system: System) -> None:
        for feature in system.features:
            if feature in self.refuses:
                raise InputError(self.refuses[feature], "/model")

    def allow_variables(self, count: int, pointer: str = "") -> None:
        self.limits.require("max_variables", count, "variables", "Use fewer, or a 'network' of equal nodes", pointer)

    def _named(self, model_id: str) -> System:
        if (listed := folded(model_id)) in catalogue():
            system, self.reading = _from_catalogue(listed)
            return self.build(Builder.validate(catalogue()[listed]["model"])) if system.integer_parameters else system
        definition = self.saved(model_id)
        if definition is None:
            hint = suggestion(model_id, catalogue())
            raise InputError(f"There is no model '{model_id[:64]}'. {hint} GET /v1/models lists them all.")
        return self.build(Builder.validate(definition))


@cache
def _from_catalogue(model_id: str) -> tuple[System, Reading | None]:
    builder = Builder(lambda _: None, Limits())
    return builder.build(Builder.validate(catalogue()[model_id]["model"])), builder.reading
