"""A place in a row of tokens, with the brackets that are open there."""

from collections.abc import Iterator
from contextlib import contextmanager

from kernels.expressions.names import LONGEST
from kernels.expressions.tokens import ParseError, Token

DEEPEST = 100  # the most nesting that can be allowed: each level costs the parser nine frames of Python's stack
_CLOSERS = {"(": ")", "[": "]", "{": "}", "_{": "}", r"\{": r"\}", "|": "|"}


class Cursor:
    def __init__(self, tokens: list[Token], max_depth: int = DEEPEST) -> None:
        self.tokens = tokens
        self.index = 0
        self.open: list[Token] = []
        self._depth = 0
        self._max_depth = max_depth

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    @property
    def last(self) -> Token:
        return self.tokens[self.index - 1]

    def ahead(self, count: int) -> Token:
        return self.tokens[min(self.index + count, len(self.tokens) - 1)]

    def take(self) -> Token:
        self.index += 1
        return self.last

    @contextmanager
    def deeper(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > self._max_depth:
            remedy = "Remove needless brackets, or multiply part of it out."
            raise ParseError(
                self.next.start, f"The equation nests beyond the limit of {self._max_depth} levels", remedy
            )
        yield
        self._depth -= 1

    def in_bars(self) -> bool:
        return bool(self.open) and self.open[-1].kind == "|"

    def split_bars(self) -> None:
        """Read a || at the cursor as two bars."""
        if self.next.text == "||":
            self.tokens[self.index : self.index + 1] = [Token("|", "|", self.next.start + i, "|") for i in (0, 1)]

    def enter(self) -> None:
        """Take an opening bracket or bar."""
        self.open.append(self.take())

    def leave(self) -> None:
        """Take the bracket or bar that closes the last one entered."""
        opener = self.open.pop()
        shown = "|" if opener.kind == "|" else opener.text
        if self.next.kind == "end":
            raise ParseError(opener.start, f"Unclosed '{shown}'", f"Add its '{_CLOSERS[shown]}'.")
        if self.next.kind not in (")", "|"):
            raise self.unexpected()
        if _CLOSERS[shown] != ("|" if self.next.kind == "|" else self.next.text):
            raise ParseError(self.next.start, f"'{self.next.text}' closes '{shown}'", f"Write '{_CLOSERS[shown]}'.")
        self.take()

    def unexpected(self) -> ParseError:
        token = self.next
        if token.kind == ")":
            return ParseError(token.start, f"Unmatched '{token.text}'", "Remove it, or add its opening bracket.")
        if token.kind == ",":
            return ParseError(
                token.start, "Unexpected ','", "Write decimals with a point, as in 0.5, and 1000 ungrouped."
            )
        if token.text == "!":
            return ParseError(token.start, "Unexpected '!'", "Write gamma(n+1) for a factorial.")
        if token.kind not in ("number", "name", "("):
            return ParseError(token.start, f"Unexpected '{token.written[:LONGEST]}'", "Remove it, or add brackets.")
        product = f"{self.last.text[:LONGEST]}*{token.text[:LONGEST]}"
        return ParseError(token.start, "An operator is missing", f"To multiply, write {product}.")

    def ambiguous(self, what: str, one: str, other: str) -> ParseError:
        return ParseError(self.next.start, f"{what} has two readings", f"Write {one} or {other}, whichever you mean.")
