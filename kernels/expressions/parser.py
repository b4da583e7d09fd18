"""Equation text to a tree, by recursive descent over a fixed grammar. The text is never executed.

    expression = comparison {("and" | "or") comparison} ["if" expression "else" expression]
    comparison = "not" comparison | sum {("<" | "==" | …) sum}
    sum        = product {("+" | "-") product}
    product    = signed {["*" | "/"] signed}
    signed     = ("+" | "-" | "√") signed | power
    power      = atom [superscript] ["^" signed]
    atom       = number | name [arguments] | "(" expression ")" | "|" expression "|"

Factors may stand side by side. Where readers would differ on what that means, as in 1/2x, it is refused.
"""

import math
from collections.abc import Iterable

from kernels.errors import InputError, suggestion
from kernels.expressions import calls
from kernels.expressions.cursor import DEEPEST, Cursor
from kernels.expressions.names import LONGEST, spelling
from kernels.expressions.notation import ARITIES, COMPARISONS, CONDITIONS, PI, lowered
from kernels.expressions.scope import LONGEST_EXPRESSION, Scope, Symbol
from kernels.expressions.tokens import ParseError, Token, lost_backslash
from kernels.expressions.tree import ONE, TIME, Expr, const, name, node

_OPS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_KEYWORDS = ("and", "or", "not", "if", "then", "else")


def parse(text: str, known: Iterable[str], max_length: int = LONGEST_EXPRESSION, max_depth: int = DEEPEST) -> Expr:
    """The tree for `text`, which may use the `known` names, t and pi."""
    return lowered(as_written(text, Scope.of(known), max_length, max_depth))


def as_written(text: str, scope: Scope, max_length: int = LONGEST_EXPRESSION, max_depth: int = DEEPEST) -> Expr:
    """The tree in the notation of `kernels.expressions.notation`."""
    if len(text) > max_length:
        raise InputError(
            f"The equation has {len(text):,} characters, and the limit is {max_length:,}. Shorten it, or ask the "
            "operator to raise ORBITRY_MAX_EXPRESSION_LENGTH."
        )
    try:
        return _Parser(scope.tokens(text), scope, min(max_depth, DEEPEST)).equation()
    except ParseError as error:
        raise lost_backslash(text) or error from None
    except RecursionError:  # near DEEPEST, when called from deep in a stack
        raise ParseError(0, "The equation nests too deeply", "Remove needless brackets.") from None


class _Parser(Cursor):
    def __init__(self, tokens: list[Token], scope: Scope, max_depth: int) -> None:
        super().__init__(tokens, max_depth)
        self.scope = scope

    def at(self, keyword: str) -> bool:
        """A model may have a name such as `or`, which is then no keyword."""
        token = self.next
        return token.kind == keyword or (
            token.kind == "name" and token.text.lower() == keyword and token.text not in self.scope.symbols
        )

    def skip(self, keyword: str) -> bool:
        if found := self.at(keyword):
            self.take()
        return found

    def expect(self, keyword: str) -> None:
        if not self.skip(keyword):
            raise ParseError(self.next.start, f"'{keyword}' is missing", "Write a choice as if(condition, a, b).")

    def equation(self) -> Expr:
        if self.next.kind == "end":
            raise ParseError(0, "The equation is empty", "Write its right-hand side, or 0 for none.")
        expr = self.expression()
        if self.next.kind != "end":
            raise self.unexpected()
        return expr

    def expression(self) -> Expr:
        """Conditions joined by `and` and `or`, and the choices a if c else b, and c ? a : b."""
        groups = [[self.comparison()]]
        while True:
            if self.skip("and"):
                groups[-1].append(self.comparison())
            elif self.skip("or") or (groups[-1][-1].op in CONDITIONS and not self.in_bars() and self.skip("|")):
                groups.append([self.comparison()])
            else:
                break
        expr = _joined("or", [_joined("and", group) for group in groups])
        if (value_first := self.skip("if")) or self.skip("?"):
            with self.deeper():
                middle = self.expression()
                self.expect("else" if value_first else ":")
                return node("if", *((middle, expr) if value_first else (expr, middle)), self.expression())
        return expr

    def comparison(self) -> Expr:
        if self.skip("not"):
            with self.deeper():
                is_sign, operand = self.last.kind == "not", self.comparison()
            if is_sign and operand.op in COMPARISONS and self.last.kind != ")":
                raise self.ambiguous("A negation before a comparison", "not (a > b)", "(not a) > b")
            return node("not", operand)
        left, links = self.sum(), []
        while self.next.kind in COMPARISONS:  # 0 < x < 1 is two comparisons
            op, right = self.take().kind, self.sum()
            links.append(node(op, left, right))
            left = right
        return _joined("and", links) if links else left

    def sum(self) -> Expr:
        expr = self.product()
        while self.next.kind in ("+", "-"):
            expr = node(_OPS[self.take().kind], expr, self.product())
        return expr

    def product(self) -> Expr:
        expr, op = self.signed(), "*"
        while True:
            if self.next.kind in ("*", "/"):
                op = self.take().kind
            elif not self.at_factor() or (self.next.kind == "|" and expr.op in CONDITIONS):
                return expr
            elif op == "/":
                raise self.ambiguous("A product after '/'", "a/(b*c)", "a/b*c")
            elif self.next.text == "(" and self.scope.is_time(self.ahead(1)) and self.ahead(2).kind == ")":
                raise ParseError(self.next.start, "Unexpected '(t)'", "It belongs straight after a variable's name.")
            expr = node(_OPS[op], expr, self.signed())

    def at_factor(self) -> bool:
        """Whether a factor follows with no sign before it."""
        if self.in_bars():
            self.split_bars()
        token = self.next
        if token.kind == "|":  # or else it closes a bar, or means `or`
            rest = (len(each.text) if each.text == "||" else each.kind == "|" for each in self.tokens[self.index :])
            return not self.in_bars() and sum(rest) % 2 == 0
        if token.kind == "name":
            return token.text.lower() not in _KEYWORDS
        return token.kind in ("builtin", "frac", "√") or (token.kind == "(" and token.text != "_{")

    def signed(self) -> Expr:
        with self.deeper():
            if self.next.kind not in ("+", "-", "√"):
                return self.power()
            sign, expr = self.take().kind, self.signed()
        if sign == "√" and self.last.kind != ")" and self.at_factor():
            raise self.ambiguous("A product after '√'", "sqrt(a*b)", "sqrt(a)*b")
        return -expr if sign == "-" else node("sqrt", expr) if sign == "√" else expr

    def power(self) -> Expr:
        first = self.next
        if first.text in ("e", "ℯ") and self.ahead(1).kind == "^" and not self.scope.find(first):
            self.index += 2
            return node("exp", self.exponent(base_is_e=True))
        expr = self.atom()
        symbol = self.scope.find(first) if self.last is first else None
        exponents = [self.number(self.take())] if self.next.kind == "superscript" else []
        if self.next.kind == "^":
            self.take()
            exponents.append(self.exponent(base_is_e=False))
        if exponents and symbol and symbol.role == "signal" and calls.holds_time(self, self.scope):
            expr = self.past(first, symbol)  # x^2(t - 1)
        for exponent in exponents:
            expr = node("pow", expr, exponent)
        return expr

    def exponent(self, base_is_e: bool) -> Expr:
        """After e, people let the exponent run on without brackets."""
        first, expr = self.next, self.signed()
        if self.last.kind != ")" and self.at_factor():
            touching = self.next.kind == "name" and self.next.start == self.last.end and "\\" not in self.next.written
            if base_is_e or touching or (first.kind == "-" and expr.op != "const"):
                raise self.ambiguous("A product after '^'", "a^(b*c)", "a^b*c")
        if base_is_e and self.last.kind != ")" and self.next.kind == "/":
            raise self.ambiguous("A quotient after 'e^'", "exp(a/b)", "exp(a)/b")
        return expr

    def atom(self) -> Expr:
        self.split_bars()
        if self.next.kind in ("(", "|"):
            bars = self.next.kind == "|"
            self.enter()
            expr = self.expression()
            if bars and expr.op in CONDITIONS:
                raise self.ambiguous("'|'", "a or b", "abs(a)")
            self.leave()
            return node("abs", expr) if bars else expr
        token = self.take()
        if token.kind == "number":
            return self.number(token)
        if token.kind in ("name", "builtin"):
            return self.name_or_call(token)
        if token.kind == "frac":
            return node("div", self.braced(), self.braced())
        problem = "The equation ends early" if token.kind == "end" else f"Unexpected '{token.text}'"
        raise ParseError(token.start, problem, "A number, a name or '(' belongs there.")

    def braced(self) -> Expr:
        if self.next.text != "{":
            raise ParseError(self.next.start, "'{' is missing", r"Write \frac{a}{b} and \sqrt[n]{a} with their braces.")
        return self.atom()

    def number(self, token: Token) -> Expr:
        value = float(token.text)
        if math.isinf(value):
            raise ParseError(token.start, "A number is too large", "Keep numbers below 1e308.")
        return const(value)

    def arguments(self) -> list[Expr]:
        self.enter()
        args = [self.expression()]
        while self.next.kind == ",":
            self.take()
            args.append(self.expression())
        self.leave()
        return args

    def name_or_call(self, token: Token) -> Expr:
        symbol, bracket = self.scope.find(token), self.next
        if bracket.kind == "(" and (function := calls.called(token, symbol, self, self.scope)):
            args = self.arguments()
            if token.written == r"\sqrt" and bracket.text == "[":
                radicand = self.braced()
                return node("cbrt", radicand) if args[0] is const(3) else node("pow", radicand, ONE / args[0])
            if function == "if" and len(args) == 1 and self.skip("then"):
                args.append(self.expression())
                self.expect("else")
                args.append(self.atom() if self.next.kind == "(" else self.expression())
            return calls.applied(function, args, token, bracket, self.scope)
        if symbol is None:
            return self.unlisted(token)
        if symbol.role == "function":
            args = self.arguments() if bracket.kind == "(" else self.scope.implied_arguments(symbol)
            calls.check_count(token, args, symbol.arguments, symbol.name)
            return node("call", *args, value=symbol.name)
        if symbol.role == "signal" and calls.holds_time(self, self.scope):
            return self.past(token, symbol)
        calls.refuse_lone_argument(token, self)
        return name(symbol.name)

    def past(self, token: Token, symbol: Symbol) -> Expr:
        self.enter()
        if self.next.text == self.scope.index and (self.scope.counts or not self.scope.find(self.next)):
            self.tokens[self.index] = Token("name", "t", self.next.start, self.next.written)
        moment = self.expression()
        self.leave()
        return calls.delayed(name(symbol.name), moment, token)

    def unlisted(self, token: Token) -> Expr:
        """A name that is not the model's."""
        word, function = spelling(token.text), calls.builtin(token)
        if word == "t" or (word == self.scope.index and self.scope.counts):
            return TIME
        if word in ("pi", "Pi", "PI") and token.written not in ("Π", r"\Pi"):
            return PI
        if token.text == "ℯ" or (word == "e" and token.kind == "builtin"):
            return node("exp", ONE)
        if function in calls.PREFIXES and self.next.kind in ("name", "number", "superscript", "^"):
            return self.prefixed(token, str(function))
        error = self.scope.unknown(token)
        if self.next.kind == "(" and token.kind == "name" and error.unknown and len(word) > 1:
            declare = self.scope.declare.format(token.text[:LONGEST])
            hint = suggestion(word, [*self.scope.symbols, *ARITIES], 0.75, listing=False)
            remedy = f"{hint} If it is a factor, {declare}; if it is a function, define it.".lstrip()
            error = ParseError(token.start, f"Unknown function or name '{token.text[:LONGEST]}'", remedy, token.text)
        raise error

    def prefixed(self, token: Token, function: str) -> Expr:
        """sin x, sin²(x) and sin^2 x."""
        exponent = self.number(self.take()) if self.next.kind == "superscript" else None
        if exponent is None and self.skip("^"):
            with self.deeper():
                exponent = self.atom() if self.next.kind != "-" else const(-1)
        if exponent and (exponent.op != "const" or exponent.value <= 0):
            raise ParseError(token.start, f"This power of {function} has two readings", f"Write {function}(x)^p.")
        bracketed = self.next.kind == "("
        with self.deeper():
            expr = node(function, self.atom())
        runs_on = self.at_factor() and calls.builtin(self.next) not in calls.PREFIXES
        if not bracketed and (runs_on or self.next.kind in ("*", "/", "^", "superscript")):
            raise ParseError(token.start, f"It is unclear where {function}'s argument ends", "Put it in brackets.")
        return node("pow", expr, exponent) if exponent else expr


def _joined(op: str, parts: list[Expr]) -> Expr:
    return node(op, *parts) if len(parts) > 1 else parts[0]
