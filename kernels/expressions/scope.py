"""The names that an expression may use, and what to say of one that it may not."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from kernels.errors import suggestion
from kernels.expressions.names import LONGEST, spelling, velocity_name
from kernels.expressions.notation import ARITIES
from kernels.expressions.spellings import undotted
from kernels.expressions.tokens import ParseError, Token, tokenize
from kernels.expressions.tree import Expr, name
from kernels.notices import Notice

# A signal is a variable or a term: something that has a value at each time, so that x(t - 1) means its past.
Role = Literal["constant", "signal", "function"]
LONGEST_EXPRESSION = 20_000  # characters, where no limit is given


@dataclass(frozen=True)
class Symbol:
    name: str
    role: Role
    arguments: tuple[str, ...] = ()  # of a function


@dataclass(frozen=True)
class Scope:
    symbols: Mapping[str, Symbol]  # by their plain spelling
    notices: list[Notice] = field(default_factory=list)  # about what has been read in it
    index: str | None = None  # the letter that may count a map's iterations in x(n - 1)
    counts: bool = False  # whether that letter stands for time by itself too
    declare: str = "add it to 'parameters'"  # how to make a name known; {} is the name

    @classmethod
    def of(cls, constants: Iterable[str], signals: Iterable[str] = ()) -> "Scope":
        symbols = [*(Symbol(each, "constant") for each in constants), *(Symbol(each, "signal") for each in signals)]
        return cls({spelling(symbol.name): symbol for symbol in symbols})

    def warn(self, notice: Notice) -> None:
        if notice not in self.notices:
            self.notices.append(notice)

    def tokens(self, text: str) -> list[Token]:
        """In a model that has the name dt, dx/dt is a quotient."""
        return tokenize(text, derivatives="dt" not in self.symbols or "'" in text)

    def find(self, token: Token) -> Symbol | None:
        if token.kind != "name":
            return None
        word = spelling(token.text)
        if word in self.symbols:
            return self.symbols[word]
        return next((self.symbols[other] for other in self._other_spellings(token) if other in self.symbols), None)

    def _other_spellings(self, token: Token) -> Iterable[str]:
        word, primed = spelling(token.text), spelling(undotted(token.text))
        stem = primed.rstrip("'")
        if stem != primed:
            yield primed
            yield velocity_name(stem, len(primed) - len(stem))
        if token.written != word:  # a typeset subscript: x_{1} and x₁ are x_1 or x1, whichever there is
            yield word.replace("_", "")
            if (letters := word.rstrip("0123456789")) != word:
                yield f"{letters}_{word[len(letters) :]}"
        if self.index and token.text.endswith((f"_{self.index}", "_t", "ₙ", "ₜ", "ₖ")):
            present = self.symbols.get(word[:-1].removesuffix("_"))
            if present and present.role == "signal":
                yield spelling(present.name)

    def implied_arguments(self, function: Symbol) -> list[Expr]:
        """Those of its arguments that are names of the model, so that plain `rate` can stand for rate(V)."""
        words = [spelling(argument) for argument in function.arguments]
        known = {word: symbol.name for word, symbol in self.symbols.items() if symbol.role != "function"} | {"t": "t"}
        return [name(known[word]) for word in words if word in known]

    def words(self, text: str) -> set[str]:
        """The plain spellings of the names in an expression, as far as can be told before it is parsed."""
        try:
            tokens = self.tokens(text[:LONGEST_EXPRESSION])
        except ParseError:
            return set()  # parsing will say why
        found = ((self.find(token), token) for token in tokens if token.kind == "name")
        return {spelling(symbol.name if symbol else token.text) for symbol, token in found}

    def is_time(self, token: Token) -> bool:
        """Whether this could be the time in the brackets after a signal."""
        return token.kind == "name" and token.text in ("t", self.index)

    def unknown(self, token: Token) -> ParseError:
        word, shown = spelling(token.text), token.text[:LONGEST]
        if token.kind == "builtin":
            return ParseError(token.start, f"'{token.written[:LONGEST]}' cannot be read", "Write it in plain text.")
        if spelling(undotted(token.text)).rstrip("'") in self.symbols:
            remedy = "Write out what it equals, or give the variable an equation of higher order."
            return ParseError(token.start, f"The derivative {shown} cannot be used", remedy)
        declare = self.declare.format(shown)
        if product := self._as_product(token.text):
            return ParseError(token.start, f"Unknown name '{shown}'", f"Did you mean '{product}'? Or {declare}.")
        if word in ARITIES:
            remedy = f"Call the function as {word}(x), or {declare}."
        elif word == "e":
            remedy = f"Write exp(1) for Euler's number, or {declare}."
        else:
            remedy = f"{suggestion(word, [*self.symbols, 't', 'pi'])} Or {declare}."
        return ParseError(token.start, f"Unknown name '{shown}'", remedy, None if "'" in token.text else token.text)

    def _as_product(self, text: str) -> str | None:
        """The text as known names side by side, as few as can be."""
        splits: dict[int, list[str]] = {0: []}
        for end in range(1, min(len(text), LONGEST) + 1):
            for start in list(splits):
                word = spelling(text[start:end])
                if word in self.symbols or word in ("t", "pi"):
                    splits[end] = [*splits[start], text[start:end]]
                    break
        return "*".join(splits.get(len(text), ())) or None
