"""Equation text to a tree, by recursive descent over a fixed grammar. The text is never executed."""

import math
from collections.abc import Iterable
from functools import reduce

from kernels.errors import InputError, suggestion
from kernels.expressions.names import LONGEST, spelling
from kernels.expressions.tokens import Token, fault, tokenize
from kernels.expressions.tree import FUNCTIONS, TIME, Expr, const, name, node

DEEPEST = 100  # the most that can be allowed: each level costs several frames of Python's stack
_SYNONYMS = {
    "ln": "log",
    "power": "pow",
    "sgn": "sign",
    **{f"arc{function}": f"a{function}" for function in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}
_OPS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}


def parse(text: str, known: Iterable[str], max_length: int = 20_000, max_depth: int = DEEPEST) -> Expr:
    """The tree for `text`, which may use the `known` names, t and pi."""
    if len(text) > max_length:
        raise InputError(
            f"The equation has {len(text):,} characters, and the limit is {max_length:,}. Shorten it, or ask the "
            "operator to raise ORBITRY_MAX_EXPRESSION_LENGTH."
        )
    return _Parser(text, known, min(max_depth, DEEPEST)).equation()


class _Parser:
    def __init__(self, text: str, known: Iterable[str], max_depth: int) -> None:
        self.tokens = tokenize(text)
        self.index = 0
        self.depth = 0
        self.max_depth = max_depth
        self.symbols = {spelling(word): name(word) for word in known} | {"t": TIME, "pi": const(math.pi)}

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def equation(self) -> Expr:
        if self.next.kind == "end":
            raise fault(0, "The equation is empty", "Write its right-hand side, or 0 for none.")
        expr = self.sum()
        if self.next.kind != "end":
            raise self.stray()
        return expr

    def sum(self) -> Expr:
        expr = self.product()
        while self.next.kind in ("+", "-"):
            expr = node(_OPS[self.take().kind], expr, self.product())
        return expr

    def product(self) -> Expr:
        expr = self.signed()
        while self.next.kind in ("*", "/"):
            expr = node(_OPS[self.take().kind], expr, self.signed())
        return expr

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > self.max_depth:
            remedy = "Remove needless brackets, or multiply part of it out."
            raise fault(self.next.start, f"The equation nests beyond the limit of {self.max_depth} levels", remedy)
        if self.next.kind in ("+", "-", "√"):
            sign, expr = self.take().kind, self.signed()
            expr = -expr if sign == "-" else node("sqrt", expr) if sign == "√" else expr
        else:
            expr = self.power()
        self.depth -= 1
        return expr

    def power(self) -> Expr:
        expr = self.atom()
        if self.next.kind == "superscript":
            expr = node("pow", expr, self.number(self.take()))
        if self.next.kind == "^":
            self.take()
            expr = node("pow", expr, self.signed())
        return expr

    def atom(self) -> Expr:
        token = self.take()
        if token.kind == "number":
            return self.number(token)
        if token.kind == "name":
            return self.call(token) if self.next.kind == "(" else self.symbol(token)
        if token.kind == "(":
            expr = self.sum()
            self.close(token)
            return expr
        problem = "The equation ends early" if token.kind == "end" else f"Unexpected '{token.text}'"
        raise fault(token.start, problem, "A number, a name or '(' belongs there.")

    def number(self, token: Token) -> Expr:
        value = float(token.text)
        if math.isinf(value):
            raise fault(token.start, "A number is too large", "Keep numbers below 1e308.")
        return const(value)

    def symbol(self, token: Token) -> Expr:
        word = spelling(token.text)
        if word in self.symbols:
            return self.symbols[word]
        shown = token.text[:LONGEST]
        if word in FUNCTIONS:
            remedy = f"Add it to 'parameters', or call the function as {word}(x)."
        elif word == "e":
            remedy = "Write exp(x) for e^x, or add it to 'parameters'."
        else:
            remedy = f"{self.as_product(token.text) or suggestion(word, self.symbols)} Or add it to 'parameters'."
        raise fault(token.start, f"Unknown name '{shown}'", remedy)

    def as_product(self, text: str) -> str | None:
        for cut in range(1, min(len(text), LONGEST)):
            if spelling(text[:cut]) in self.symbols and spelling(text[cut:]) in self.symbols:
                return f"Did you mean '{text[:cut]}*{text[cut:]}'?"
        return None

    def call(self, token: Token) -> Expr:
        word = spelling(token.text).lower()
        function = _SYNONYMS.get(word, word)
        if function not in FUNCTIONS:
            if spelling(token.text) in self.symbols:
                remedy = f"Write {token.text}*(…) to multiply, or plain {token.text} for its present value."
                raise fault(token.start, f"'{token.text}' is not a function", remedy)
            raise fault(token.start, f"Unknown function '{token.text[:LONGEST]}'", suggestion(word, FUNCTIONS))
        bracket = self.take()
        args = [self.sum()]
        while self.next.kind == ",":
            self.take()
            args.append(self.sum())
        self.close(bracket)
        if function in ("min", "max") and len(args) > 2:
            return reduce(lambda left, right: node(function, left, right), args)
        if len(args) != FUNCTIONS[function]:
            remedy = f"Write {function}({'x' if FUNCTIONS[function] == 1 else 'x, y'})."
            raise fault(token.start, f"'{function}' is given {len(args)} argument(s)", remedy)
        return node(function, *args)

    def close(self, bracket: Token) -> None:
        if self.next.kind == "end":
            raise fault(bracket.start, "Unclosed '('", "Add its ')'.")
        if self.next.kind != ")":
            raise self.stray()
        self.take()

    def stray(self) -> InputError:
        before, token = self.tokens[self.index - 1], self.next
        if token.kind == ")":
            return fault(token.start, "Unmatched ')'", "Remove it, or add its '('.")
        if token.kind == ",":
            return fault(token.start, "Unexpected ','", "Write decimals with a point, as in 0.5, and 1000 ungrouped.")
        product = f"{before.text[:LONGEST]}*{token.text[:LONGEST]}"
        return fault(token.start, "An operator is missing", f"To multiply, write {product}.")
