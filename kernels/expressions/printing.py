"""Expressions as text that the parser reads back, and as LaTeX."""

import re

from kernels.expressions.names import GREEK, spelling
from kernels.expressions.tree import Expr, fold

_SUM, _NEGATION, _PRODUCT, _POWER, _ATOM = range(5)
_LATEX_FUNCTIONS = {"exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max"}
Printed = tuple[str, int]  # with how tightly it binds


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")


def _sum(op: str, left: Printed, right: Printed, bracket: str) -> Printed:
    second = bracket.format(right[0]) if right[1] <= _NEGATION else right[0]
    return f"{left[0]} {'+' if op == 'add' else '-'} {second}", _SUM


def as_text(expr: Expr) -> str:
    def visit(expr: Expr, args: list[Printed]) -> Printed:
        def tight(index: int, level: int) -> str:
            return args[index][0] if args[index][1] >= level else f"({args[index][0]})"

        match expr.op:
            case "const":
                return _number(expr.value), _NEGATION if expr.value < 0 else _ATOM
            case "name":
                return expr.value, _ATOM
            case "add" | "sub":
                return _sum(expr.op, args[0], args[1], "({})")
            case "neg":
                return f"-{tight(0, _PRODUCT)}", _NEGATION
            case "mul" | "div":
                level = _NEGATION if args[0][1] == _NEGATION else _PRODUCT
                return f"{tight(0, _NEGATION)}{'*' if expr.op == 'mul' else '/'}{tight(1, _POWER)}", level
            case "pow":
                return f"{tight(0, _ATOM)}^{tight(1, _ATOM)}", _POWER
        return f"{expr.op}({', '.join(text for text, _ in args)})", _ATOM

    return fold([expr], visit)[0][0]


def _latex_name(text: str) -> str:
    def word(part: str) -> str:
        if part.lower() in GREEK.values() and part.lower() != "omicron" and part.islower():
            return f"\\{part} "
        return part if len(part) == 1 or part.isdigit() else rf"\mathrm{{{part}}}"

    first, *rest = re.findall(r"[^\W\d_]+|\d+", spelling(text)) or [r"\_"]
    return word(first) + (f"_{{{','.join(map(word, rest))}}}" if rest else "")


def as_latex(expr: Expr) -> str:
    def visit(expr: Expr, args: list[Printed]) -> Printed:
        def tight(index: int, level: int) -> str:
            return args[index][0] if args[index][1] >= level else rf"\left({args[index][0]}\right)"

        match expr.op:
            case "const":
                digits, _, exponent = _number(expr.value).partition("e")
                text = rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
                return text, _NEGATION if expr.value < 0 else _PRODUCT if exponent else _ATOM
            case "name":
                return _latex_name(expr.value), _ATOM
            case "add" | "sub":
                return _sum(expr.op, args[0], args[1], r"\left({}\right)")
            case "neg":
                return f"-{tight(0, _PRODUCT)}", _NEGATION
            case "mul":
                right = tight(1, _PRODUCT)
                gap = r" \cdot " if right[0].isdigit() else r"\,"
                return f"{tight(0, _NEGATION)}{gap}{right}", _NEGATION if args[0][1] == _NEGATION else _PRODUCT
            case "div":
                return rf"\frac{{{args[0][0]}}}{{{args[1][0]}}}", _POWER
            case "pow":
                return f"{{{tight(0, _ATOM)}}}^{{{args[1][0]}}}", _POWER
            case "sqrt":
                return rf"\sqrt{{{args[0][0]}}}", _ATOM
            case "abs":
                return rf"\left|{args[0][0]}\right|", _ATOM
        head = f"\\{expr.op}" if expr.op in _LATEX_FUNCTIONS else rf"\operatorname{{{expr.op}}}"
        return rf"{head}\left({', '.join(text for text, _ in args)}\right)", _ATOM

    return fold([expr], visit)[0][0]
