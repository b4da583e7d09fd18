"""XPPAUT's formulas, by recursive descent.

They share no grammar with `kernels.expressions.parser`: here 2^3^2 is 64, 1+2<4 is 1+(2<4), and case does not count.
"""

import math
import re
from collections.abc import Callable, Mapping
from itertools import accumulate

from kernels.errors import InputError, suggestion
from kernels.expressions.notation import COMPARISONS, PI
from kernels.expressions.tree import TIME, ZERO, Expr, const, name, node, total
from kernels.notices import note
from kernels.reading.xpp.declarations import NAME, NUMBER, Declared, number
from kernels.reading.xpp.lines import Line
from kernels.reading.xpp.symbols import Symbols

_TOKEN = re.compile(rf"[iI]'|{NAME}|{NUMBER}|\*\*|[<>=!]=|\S")
_SUM, _PRODUCT, _POWER = range(3)
_LEVELS: tuple[dict[str, str], ...] = (
    {"+": "add", "-": "sub", "|": "or"},
    {"*": "mul", "/": "div", "&": "and"},
    {"^": "pow", "**": "pow", **{sign: op for op, sign in COMPARISONS.items()}},
)
_ARITHMETIC = {"add", "sub", "mul", "div", "pow", "neg"}
_SAME = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs sign ceil erf erfc"
_ARITIES = dict.fromkeys([*_SAME.split(), "ln", "flr", "heav", "lgamma"], 1)
_ARITIES |= dict.fromkeys(["atan2", "min", "max", "mod", "shift", "delay"], 2) | {"del_shft": 3}
_RENAMED = {"ln": "log", "flr": "floor"}
_REFUSED = {
    **dict.fromkeys(["ran", "normal", "poisson"], ("random function", "Orbitry's models are deterministic.")),
    **dict.fromkeys(["besselj", "bessely", "besseli"], ("Bessel function", "Write a series for it.")),
    **dict.fromkeys(["ishift", "set", "hom_bcs"], ("function", "Write the formula without it.")),
}


def formula(symbols: Symbols, line: Line, text: str, local: Mapping[str, Expr] | None = None) -> Expr:
    """`local` holds a function's arguments, by lower case."""
    reader = _Reader(symbols, line, text, local or {})
    expr = reader.operation(_SUM)
    if reader.next:
        raise reader.unexpected("an operator")
    return expr


class _Reader:
    def __init__(self, symbols: Symbols, line: Line, text: str, local: Mapping[str, Expr]) -> None:
        self.symbols, self.line, self.local = symbols, line, set(local.values())
        self.tokens: list[str] = _TOKEN.findall(text)
        self.values = {"t": TIME + symbols.t0, "pi": PI, **local}
        self.index = self.depth = self.characters = 0
        self.bracketed: set[Expr] = set()

    @property
    def next(self) -> str:
        return self.tokens[self.index].lower() if self.index < len(self.tokens) else ""

    def take(self) -> str:
        """A sum's tokens are taken once for each of its terms, so this is where a formula's size is counted."""
        token, self.index = self.next, self.index + 1
        self.characters += len(token)
        self.symbols.spend(self.line, len(token), self.characters)
        return token

    def expect(self, token: str) -> None:
        if self.next != token:
            raise self.unexpected(f"'{token}'")
        self.take()

    def unexpected(self, wanted: str) -> InputError:
        where = f"before '{self.tokens[self.index][:30]}'" if self.next else "at the end"
        return self.line.error(f"The formula needs {wanted} {where}.")

    def deeper(self, read: Callable[[], Expr]) -> Expr:
        self.depth += 1
        if self.depth > self.symbols.deepest:
            raise self.line.error(f"The formula is nested over {self.symbols.deepest} deep. Name some of its parts.")
        expr = read()
        self.depth -= 1
        return expr

    def operation(self, level: int) -> Expr:
        """Every operator binds from the left."""
        if level > _POWER:
            return self.atom()
        expr = self.operation(level + 1)
        while self.next in _LEVELS[level]:
            expr = self.joined(_LEVELS[level][self.take()], expr, self.operation(level + 1))
        return expr

    def joined(self, op: str, *parts: Expr) -> Expr:
        loose = [part for part in parts if part not in self.bracketed]
        if op == "pow" and parts[0] in loose and parts[0].op == "pow":
            self.symbols.warn(self.line, note("xpp-precedence", "a^b^c is read as (a^b)^c, as it is by XPPAUT."))
        elif op in _ARITHMETIC and any(part.op in COMPARISONS for part in loose):
            text = "a comparison binds as tightly as a power, as in XPPAUT, so a+b<c is a+(b<c). Add brackets."
            self.symbols.warn(self.line, note("xpp-precedence", text))
        return node(op, *parts)

    def atom(self) -> Expr:
        if self.next == "(":
            return self.argument()
        if self.next in ("-", "+", "not"):
            op, operand = self.take(), self.deeper(lambda: self.operation(_POWER))
            return operand if op == "+" else self.joined("neg" if op == "-" else op, operand)
        if re.fullmatch(NUMBER, self.next):
            return const(number(self.line, self.take()))
        if not re.match(NAME, self.next):
            raise self.unexpected("a number, a name or '('")
        word = self.take()
        if word in self.values:
            return self.values[word]
        if declared := self.symbols.declared.names.get(word):
            return self.name_or_call(declared)
        expr = self.choice() if word == "if" else self.sum() if word == "sum" else self.builtin(word)
        self.bracketed.add(expr)
        return expr

    def arguments(self, function: str, count: int) -> list[Expr]:
        self.expect("(")
        args = [self.deeper(lambda: self.operation(_SUM))]
        while self.next == "," and self.take():
            args.append(self.deeper(lambda: self.operation(_SUM)))
        self.expect(")")
        if len(args) != count:
            raise self.line.error(f"'{function}' takes {count} argument(s), and is given {len(args)}.")
        self.bracketed.update(args)
        return args

    def argument(self) -> Expr:
        return self.arguments("(…)", 1)[0]

    def name_or_call(self, declared: Declared) -> Expr:
        if declared.role not in ("function", "table"):
            return name(self.symbols.name_of(declared))
        count = 1 if declared.role == "table" else len(declared.arguments)
        return node("call", *self.arguments(declared.name, count), value=self.symbols.name_of(declared))

    def constant(self, expr: Expr) -> float:
        """Its value at the file's parameters, or NaN if it depends on more than those."""
        return math.nan if any(name(each) in self.local for each in expr.names) else self.symbols.constant(expr)

    def integer(self, expr: Expr, what: str) -> int:
        if not math.isfinite(value := self.constant(expr)):
            raise self.line.error(f"{what} whose range varies is not supported. Use numbers and plain parameters.")
        self.symbols.freeze(self.line, expr.names - {"pi"})
        return int(value)

    def choice(self) -> Expr:
        parts = [self.argument()]
        for word in ("then", "else"):
            self.expect(word)
            parts.append(self.argument())
        return node("if", *parts)

    def sum(self) -> Expr:
        if "i'" in self.values:
            raise self.line.unsupported("'sum' within a sum", "Both would share the index i'. Use a function for one.")
        low, high = (self.integer(end, "A 'sum'") for end in self.arguments("sum", 2))
        self.expect("of")
        body, terms = self.index, []
        for index in range(low, high + 1):
            self.index, self.values["i'"] = body, const(index)
            terms.append(self.argument())
        if not terms:
            depths = accumulate((token == "(") - (token == ")") for token in self.tokens[body:])
            self.index += next((length for length, depth in enumerate(depths, 1) if not depth), 0)
        self.values.pop("i'", None)
        return total(terms)

    def builtin(self, word: str) -> Expr:
        if word in _REFUSED:
            raise self.line.unsupported(f"{_REFUSED[word][0]} '{word}'", _REFUSED[word][1])
        if word not in _ARITIES:
            if any(each.name.lower() == word for each in self.symbols.declared.auxiliary):
                raise self.line.error(
                    f"'{word}' is an 'aux' quantity, which formulas cannot use. Define it without aux."
                )
            hint = suggestion(word, [each.name for each in self.symbols.declared.names.values()], listing=False)
            raise self.line.error(f"'{word[:30]}' is not declared. {hint or 'Declare it, as in par a=1.'}")
        args = self.arguments(word, _ARITIES[word])
        if word in ("shift", "delay", "del_shft") and args[0] in self.local:
            raise self.line.unsupported(f"'{word}' of a function's argument", "Name the variable itself.")
        match word:
            case "heav":  # 1 at 0
                return node("ge", *(args[0].args if args[0].op == "sub" else (args[0], ZERO)))
            case "lgamma":
                return node("log", node("abs", node("gamma", *args)))
            case "mod":
                return _remainder(args[0], args[1], self.constant(args[1]) > 0)
            case "shift":
                return self.symbols.shifted(self.line, args[0], self.integer(args[1], "A 'shift'"))
            case "delay":
                return self.symbols.delayed(self.line, *args)
            case "del_shft":
                variable = self.symbols.shifted(self.line, args[0], self.integer(args[1], "A 'shift'"))
                return self.symbols.delayed(self.line, variable, args[2])
        return node(_RENAMED.get(word, word), *args)


def _remainder(x: Expr, divisor: Expr, positive: bool) -> Expr:
    """XPPAUT adds the divisor to a negative remainder of C's, which is the usual mod for a positive divisor."""
    usual = node("mod", x, divisor)
    of_c = node("sign", x) * node("mod", node("abs", x), node("abs", divisor))
    otherwise = node("if", node("lt", of_c, ZERO), of_c + divisor, of_c)
    return usual if positive else node("if", node("gt", divisor, ZERO), usual, otherwise)
