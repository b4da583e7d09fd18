"""Expression trees to the IR of one function, `model(x, inputs, out, t, columns)`.

Each array has one row per item and `columns` numbers in a row. `inputs` holds the parts of the expressions that depend
on parameters alone, which the caller computes once rather than at every step. Where `t` is among the variables, each
column has its own time, and the argument `t` is not used.
"""

import math
import operator
from collections.abc import Callable, Sequence

from kernels.compiler.elementary import ELEMENTARY
from kernels.compiler.ir import Function, Value, bits_of
from kernels.compiler.loops import Loops
from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import Expr, const, fold, node, pace, walk, with_op

_LARGEST_MULTIPLIED_POWER = 16
# With more calls than this, elementary functions are defined once rather than inlined, to keep compiling quick.
_MOST_INLINED = 12


def _mod(a: Value, b: Value) -> Value:
    def remainder() -> Value:
        return a.code.library("fmod", a, b)

    quotient = a.code.intrinsic("trunc", a / b)
    rest = a.code.unlikely((abs(quotient) > 2.0**50) | abs(b).equals(math.inf), remainder, (-quotient).fma(b, a))
    rest = (((rest < 0) & (b > 0)) | ((rest > 0) & (b < 0))).select(rest + b, rest)
    return (abs(rest) > abs(b)).select(rest - b, rest)


def _step(x: Value, below: float, at: float) -> Value:
    return (x > 0).select(1, (x < 0).select(below, x + at))


_PLAIN: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "sqrt": lambda x: x.code.intrinsic("sqrt", x),
    "floor": lambda x: x.code.intrinsic("floor", x),
    "ceil": lambda x: x.code.intrinsic("ceil", x),
    "sign": lambda x: _step(x, -1, 0),
    "heaviside": lambda x: _step(x, 0, 0.5),
    "min": lambda a, b: ((a < b) | a.is_nan()).select(a, b),
    "max": lambda a, b: ((a > b) | a.is_nan()).select(a, b),
    "select": lambda test, positive, otherwise: (test > 0).select(positive, otherwise),
    "mod": _mod,
}


def simplified(roots: Sequence[Expr]) -> list[Expr]:
    """Fold constants, and turn small whole powers into products and the power ½ into a root."""

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        expr = node(expr.op, *args, value=expr.value)
        if args and not expr.names:
            return const(evaluate([expr], {})[0])
        if expr.op != "pow" or args[1].op != "const":
            return expr
        base, exponent = args[0], args[1].value
        if exponent == 0.5:
            return node("sqrt", base)
        if not (0 < abs(exponent) <= _LARGEST_MULTIPLIED_POWER and exponent.is_integer()):
            return expr
        product = base
        for digit in f"{int(abs(exponent)):b}"[1:]:
            product = product * product * base if digit == "1" else product * product
        return product if exponent > 0 else 1 / product

    return fold(roots, visit)


class Lowering:
    def __init__(self, roots: Sequence[Expr], variables: Sequence[str]) -> None:
        """`steps` are the nodes that change with the variables or time, in the order that they are computed."""
        self.roots = simplified(roots)
        self.rows = {variable: row for row, variable in enumerate(variables)}
        changing = frozenset([*variables, "t"])
        # Elementary functions come first, so that few other values have to cross from one of their loops to the next.
        first = with_op(self.roots, *ELEMENTARY)
        self.steps = [expr for expr in walk([*first, *self.roots]) if not expr.names.isdisjoint(changing)]
        used = [*(arg for expr in self.steps for arg in expr.args), *self.roots]
        self.inputs = list(dict.fromkeys(expr for expr in used if expr.names and expr.names.isdisjoint(changing)))
        self.calls = sum(expr.op not in _PLAIN for expr in self.steps if expr.args)

    def module(self, width: int, tile: int) -> str:
        """The IR text, for a `columns` that is a positive multiple of `tile`."""
        code = Loops(width, tile)

        def value(expr: Expr) -> Value:
            if expr.op == "const":
                return code.operand(expr.value)
            if expr in input_rows:
                return code.load("inputs", input_rows[expr])
            if expr.op == "name":
                return code.load("x", self.rows[expr.value]) if expr.value in self.rows else code.time
            return values[expr]

        input_rows = {expr: row for row, expr in enumerate(self.inputs)}
        values: dict[Expr, Value] = {}
        arguments: dict[Expr, Value] = {}  # loaded once, so that functions of one argument can share their parts
        for index, expr in enumerate(self.steps, 1):
            pace(index)
            if expr.op in ELEMENTARY:
                if (argument := expr.args[0]) not in arguments:
                    code.split_loop()
                    arguments[argument] = value(argument)
                values[expr] = self._apply(code, expr, [arguments[argument], *map(value, expr.args[1:])])
            elif expr.args:
                values[expr] = self._apply(code, expr, [value(arg) for arg in expr.args])
        for row, root in enumerate(self.roots):
            code.store(value(root), "out", row)
        return code.finished()

    def _apply(self, code: Function, expr: Expr, args: list[Value]) -> Value:
        if expr.op in _PLAIN:
            return _PLAIN[expr.op](*args)
        if expr.op in ELEMENTARY:
            return ELEMENTARY[expr.op](*args) if self.calls <= _MOST_INLINED else _outlined(code, expr.op, args)
        if expr.op == "sequence":
            return _sequence_item(code, expr.value, args[0])
        if expr.op == "polygamma":
            from kernels.compiler.polygamma import SYMBOL  # compiles when imported, and few models need it

            return code.library(SYMBOL, code.operand(expr.value), args[0])
        return code.library("tgamma" if expr.op == "gamma" else expr.op, *args)


def _outlined(code: Function, op: str, args: list[Value]) -> Value:
    symbol = f"@vector.{op}"
    if symbol not in code.module:
        body = Function(code.width, code.module)
        body.start("entry")
        formals = [Value(body, "double", f"%arg{index}") for index in range(len(args))]
        body.lines.append(f"ret {ELEMENTARY[op](*formals).typed}")
        header = f"internal {body.vector()} {symbol}({', '.join(formal.typed for formal in formals)})"
        code.module[symbol] = body.definition(header)
    return code.call(symbol, *args)


def _sequence_item(code: Function, items: tuple[float, ...], at: Value) -> Value:
    symbol = f"@sequence.{len(code.module)}"
    listed = ", ".join(f"i64 {bits_of(item)}" for item in items)
    code.module[symbol] = f"{symbol} = private constant [{len(items)} x i64] [{listed}]"

    def fetch(position: str) -> str:
        index = code.scalar(f"fptosi double {position} to i64")
        return code.scalar(f"load double, ptr {code.scalar(f'getelementptr double, ptr {symbol}, i64 {index}')}")

    return code.each_lane(fetch, (at > -math.inf).select(at, 0).clamped(0, len(items) - 1))
