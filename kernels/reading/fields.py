"""Parses the fields of typed equations."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from kernels.errors import InputError, within, wrong_count
from kernels.expressions.definitions import Definition, called_in
from kernels.expressions.evaluate import value_of
from kernels.expressions.names import LONGEST, check_name, find, spelling
from kernels.expressions.notation import lowered
from kernels.expressions.scope import Symbol
from kernels.expressions.spellings import plain_name, undotted
from kernels.expressions.tokens import ParseError
from kernels.expressions.tree import ONE, ZERO, Expr, const, name
from kernels.kinds import KINDS
from kernels.reading.keys import advanced, at_present, read_key, solved
from kernels.reading.left_sides import LeftSide, signature
from kernels.reading.source import EventSource, Quantity, Source
from kernels.reading.symbol_table import SymbolTable
from kernels.systems.events import Event
from kernels.systems.ranges import positive
from kernels.systems.written import Written

_MISSING_ORDER = 0.9  # any other name without a value is taken as 1


def read_fields(source: Source, table: SymbolTable) -> Written:
    return _Fields(source, table).written()


class _Fields:
    def __init__(self, source: Source, table: SymbolTable) -> None:
        self.source, self.table, self.kind = source, table, KINDS[source.kind]
        self.paths: dict[tuple[str, str], tuple[str | int, ...]] = {}
        self.sides: dict[str, LeftSide] = {}  # by key
        self.variables: list[str] = []
        for key in source.equations:
            with within("equations", key):
                self.sides[key] = side = read_key(key, self.kind)
                self.variables += side.variables
                for variable in side.variables:
                    table.declare(Symbol(variable, "signal"), "equations")
                    self.paths["equations", variable] = ("equations", key)
        self.controls: list[str] = []
        for key in source.parameters:
            with within("parameters", key):
                if varies := spelling(parameter := self._plain(key, "parameters")) in source.controls:
                    self.controls.append(parameter)
                table.declare(Symbol(parameter, "signal" if varies else "constant"), "parameters")
        self.signatures = {key: self._declare(key) for key in source.definitions}
        index = next((side.index for side in self.sides.values() if side.index), None)
        table.scope = replace(
            table.scope,
            index=(index or "n") if self.kind.discrete else None,
            counts=bool(index),
            declare=source.declare,
        )

    def _plain(self, key: str, group: str) -> str:
        found = signature(key)
        plain = found[0] if found and not found[1] else key
        self.paths[group, plain] = (group, key)
        return plain

    def _declare(self, key: str) -> tuple[str, tuple[str, ...]]:
        with within("definitions", key):
            if (found := signature(key)) is None:
                raise InputError(f"'{key[:LONGEST]}' cannot be defined. Give a name, N, or a function, hill(u, n).")
            defined, arguments = found
            for argument in set(arguments) - {"t"}:
                check_name(argument)
            if len({*map(spelling, arguments)}) < len(arguments):
                raise InputError("Two arguments have the same name. Rename one.")
            if arguments == ("t",) and self._uses_variables(key):
                arguments = ()  # N(t) = S(t) + I(t) is a term
            self.table.declare(Symbol(defined, "function" if arguments else "signal", arguments), "definitions")
        self.paths["definitions", defined] = ("definitions", key)
        return defined, arguments

    def _uses_variables(self, key: str) -> bool:
        words = self.table.scope.words(str(self.source.definitions[key]))
        return not words.isdisjoint(map(spelling, self.variables))

    def written(self) -> Written:
        source = self.source
        equations = {x: tree for key in source.equations for x, tree in self._equations(key).items()}
        definitions = {self.signatures[key][0]: self._definition(key) for key in source.definitions}
        parameters = {self._plain(key, "parameters"): tree for key, tree in self._each("parameters", source.parameters)}
        history = {self._variable(key, "history"): tree for key, tree in self._each("history", source.history)}
        orders, initial = self._orders(), self._initial(history)
        if self.kind.discrete and self.kind.memory:
            equations = {variable: at_present(tree, orders[variable]) for variable, tree in equations.items()}
        events = [self._event(index, event) for index, event in enumerate(source.events)]
        normalization = self._normalization()
        for missing in self.table.missing or ():
            is_order = any(missing in order.names for order in orders.values())
            parameters.setdefault(missing, const(_MISSING_ORDER) if is_order else ONE)
        return Written(
            self.kind,
            equations,
            orders,
            parameters,
            initial,
            definitions,
            history,
            events,
            self._angles(),
            normalization,
            self.paths,
            frozenset(self.controls),
        )

    def _read(self, quantity: Quantity, *path: str | int) -> Expr:
        with within(*path):
            return self.table.read(quantity)

    def _each(self, group: str, given: Mapping[str, Quantity]) -> Iterator[tuple[str, Expr]]:
        return ((key, self._read(quantity, group, key)) for key, quantity in given.items())

    def _variable(self, key: str, group: str) -> str:
        with within(group, key):
            known = [*self.variables, *self.controls] if group == "history" else self.variables
            variable = find(plain_name(key), known, "variable")
        self.paths[group, variable] = (group, key)
        return variable

    def _equations(self, key: str) -> dict[str, Expr]:
        """One, or for x'' a chain of them."""
        side = self.sides[key]
        with within("equations", key):
            tree = self.table.read(self.source.equations[key])
            if side.implicit:
                highest = side.variable + "'" * side.derivatives
                with _on_the_left():
                    left = self.table.read(key, {spelling(highest): Symbol(highest, "signal")})
                tree = solved(left, tree, highest)
        if side.ahead == 0:
            signals = {each.name for each in self.table.symbols.values() if each.role == "signal"}
            tree = advanced(tree, signals.difference(self.controls))
        return dict(zip(side.variables, [*map(name, side.variables[1:]), tree], strict=True))

    def _definition(self, key: str) -> Definition:
        arguments = self.signatures[key][1]
        local = {spelling(each): Symbol(each, "constant") for each in arguments if each != "t"}
        with within("definitions", key):
            return Definition(self.table.read(self.source.definitions[key], local), arguments)

    def _orders(self) -> dict[str, Expr]:
        kind, given = self.kind, self.source.order
        if not kind.memory:
            if given is not None:
                raise InputError(f"The kind {kind.name} has no order. Remove it, or set 'kind' to caputo.", "/order")
            return {}
        orders = self._given_orders()
        for key, side in self.sides.items():
            if side.bare:
                continue
            with within("equations", key), _on_the_left():
                stated = self.table.read(side.order) if side.order else ONE
            for variable in side.variables:
                self.paths.setdefault(("order", variable), ("equations", key))
                if orders.setdefault(variable, stated) is not stated:
                    with within("equations", key):
                        raise InputError(f"'{key[:LONGEST]}' and 'order' disagree. Write the key as {side.variable}.")
        if missing := [variable for variable in self.variables if variable not in orders]:
            if given is None:
                raise InputError(f"A {kind.name} model needs an order: a number or a parameter's name.", "/order")
            raise InputError(f"Give an order for {', '.join(missing)} too; 1 is an ordinary derivative.", "/order")
        return {variable: orders[variable] for variable in self.variables}

    def _given_orders(self) -> dict[str, Expr]:
        given = self.source.order
        if isinstance(given, Mapping):
            return {self._variable(key, "order"): tree for key, tree in self._each("order", given)}
        if isinstance(given, float | int | str):
            self.paths |= {("order", variable): ("order",) for variable in self.variables}
            return dict.fromkeys(self.variables, self._read(given, "order"))
        return {} if given is None else self._listed("order", given)

    def _listed(self, group: str, given: Sequence[Quantity]) -> dict[str, Expr]:
        """From a list in the order of the equations."""
        if len(given) != len(self.variables):
            raise wrong_count(self.variables, len(given), f"/{group}")
        self.paths |= {(group, variable): (group, index) for index, variable in enumerate(self.variables)}
        return {variable: self._read(given[index], group, index) for index, variable in enumerate(self.variables)}

    def _initial(self, history: Collection[str]) -> dict[str, Expr]:
        """An equation of higher order starts at rest, unless a history gives its slopes."""
        given = self.source.initial
        if not isinstance(given, Mapping):
            return self._listed("initial", given)
        sides = (side for side in self.sides.values() if side.variable not in history)
        at_rest = {velocity: ZERO for side in sides for velocity in side.variables[1:] if velocity not in history}
        return at_rest | dict(self._each("initial", given))

    def _event(self, index: int, event: EventSource) -> Event:
        with within("events", index):
            if sum(trigger is not None for trigger in (event.when, event.at, event.every)) != 1 or event.at == []:
                raise InputError("Give exactly one of 'when' (a condition), 'at' (times) and 'every' (an interval).")
            if not event.assignments:
                raise InputError('Say what the event does, as in {"x": "x + 1"}.', "/set")
            assignments: dict[str, Expr] = {}
            for key, tree in self._each("set", event.assignments):
                with within("set", key):
                    if self.table.groups.get(spelling(key)) == "parameters":
                        raise InputError(f"An event sets variables. Make '{key}' one, with the equation 0.")
                    plain = plain_name(key if key in self.variables else undotted(key))
                    assignments[find(plain, self.variables, "variable")] = tree
            when = None if event.when is None else self._read(event.when, "when")
            every = None if event.every is None else self._read(event.every, "every")
            moments = tuple(self._read(moment, "at", place) for place, moment in enumerate(event.at or ()))
        return Event(tuple(assignments.items()), when, moments, every, event.at_start)

    def _angles(self) -> dict[str, float]:
        given = self.source.angles
        if not isinstance(given, Mapping):
            angles = {}
            for index, key in enumerate(given):
                with within("angles", index):
                    angles[find(plain_name(key), self.variables, "variable")] = 2 * math.pi
            return angles
        periods = {}
        for key, tree in self._each("angles", given):
            with within("angles", key):
                if (tree := lowered(tree)).names or called_in(tree):
                    raise InputError("A period is a constant. Give a number, or one such as 2*pi.")
                positive("The period")(period := value_of(tree, {}))
            periods[self._variable(key, "angles")] = period
        return periods

    def _normalization(self) -> Expr | None:
        if self.source.normalization is None:
            return None
        if not self.kind.normalized:
            detail = "Only atangana-baleanu and caputo-fabrizio models have a normalization. Remove it."
            raise InputError(detail, "/normalization")
        return self._read(self.source.normalization, "normalization")


@contextmanager
def _on_the_left() -> Iterator[None]:
    """A position in a key would be taken for one in its equation."""
    try:
        yield
    except ParseError as error:
        raise InputError(f"{error.problem} on the left side. {error.remedy}") from None
