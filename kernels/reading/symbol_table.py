"""Reads a model's expressions, one at a time, within the limits on their size."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from kernels.errors import InputError
from kernels.expressions.names import check_name, spelling
from kernels.expressions.parser import as_written
from kernels.expressions.scope import Scope, Symbol
from kernels.expressions.tokens import ParseError
from kernels.expressions.tree import Expr, const
from kernels.reading.keys import key_for
from kernels.reading.source import Quantity

Parse = Callable[[str, Scope], Expr]
_MOST_MISSING = 100  # each costs another reading of its expression


@dataclass
class SymbolTable:
    """A model's names, as they are declared."""

    parse: Parse = as_written
    missing: list[str] | None = None  # given a list, unknown names join it, as parameters, and are not refused
    symbols: dict[str, Symbol] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)  # the field that declared each
    scope: Scope = field(init=False)

    def __post_init__(self) -> None:
        self.scope = Scope(self.symbols)

    def declare(self, symbol: Symbol, group: str) -> None:
        check_name(symbol.name)
        if (word := spelling(symbol.name)) in self.symbols:
            raise InputError(f"'{symbol.name}' is already a name in '{self.groups[word]}'. Rename one of them.")
        self.symbols[word], self.groups[word] = symbol, group

    def read(self, quantity: Quantity, local: Mapping[str, Symbol] | None = None) -> Expr:
        """`local` names hide the model's."""
        if not isinstance(quantity, str):
            return const(quantity)
        while True:
            try:
                return self.parse(
                    quantity, replace(self.scope, symbols={**self.symbols, **local}) if local else self.scope
                )
            except ParseError as error:
                self._declare_missing(error)

    def _declare_missing(self, error: ParseError) -> None:
        if error.unknown is None:
            raise error
        variables = (self.symbols[word].name for word, group in self.groups.items() if group == "equations")
        if key := key_for(error.unknown, variables):
            remedy = f"An equation's key is the variable itself, so write '{error.unknown}' in place of '{key}'."
            raise ParseError(error.start, error.problem, remedy)
        if self.missing is None or len(self.missing) >= _MOST_MISSING:
            raise error
        self.declare(Symbol(error.unknown, "constant"), "parameters")
        self.missing.append(error.unknown)
