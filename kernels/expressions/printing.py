"""Expressions as text that the parser reads back, and as LaTeX."""

import re
from collections.abc import Callable, Collection

from kernels.errors import InputError
from kernels.expressions.names import GREEK, spelling
from kernels.expressions.notation import COMPARISONS
from kernels.expressions.tree import ONE, ZERO, Expr, fold

_OR, _AND, _NOT, _COMPARISON, _SUM, _NEGATION, _PRODUCT, _POWER, _ATOM = range(9)
_LATEX_FUNCTIONS = {"exp", "log", "sin", "cos", "tan", "cot", "sec", "csc", "sinh", "cosh", "tanh", "min", "max"}
_LATEX_SIGNS = COMPARISONS | {"le": r"\le", "ge": r"\ge", "eq": "=", "ne": r"\ne"}
_LATEX_SIGNS |= {"and": r"\land", "or": r"\lor", "not": r"\lnot"}
_LATEX_LETTERS = {GREEK[letter] for letter in GREEK if letter != "ο"} | {
    GREEK[letter].title() for letter in "γδθλξπσυφψω"
}
# Shared parts are printed at each use, so a small tree can have a text too long for any memory.
_LONGEST_TEXT = 1_000_000
Printed = tuple[str, int]  # with its precedence
Tight = Callable[[int, int], str]  # an argument by its index, in brackets if its precedence is under the one given


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")


def _printed(
    root: Expr, form: Callable[[Expr, list[Printed], Tight], Printed], signs: dict[str, str], bracket: str
) -> str:
    """Text and LaTeX print these ops alike, but for their `signs` and brackets. `form` prints the rest."""

    def visit(expr: Expr, args: list[Printed]) -> Printed:
        def tight(index: int, level: int) -> str:
            return args[index][0] if args[index][1] >= level else bracket.format(args[index][0])

        if sum(len(text) for text, _ in args) > _LONGEST_TEXT:
            raise InputError("An expression is too long to write out. Simplify the model.")
        match expr.op:
            case "add" | "sub":
                return f"{tight(0, _SUM)} {'+' if expr.op == 'add' else '-'} {tight(1, _PRODUCT)}", _SUM
            case "neg":
                return f"-{tight(0, _PRODUCT)}", _NEGATION
            case op if op in COMPARISONS:
                return f"{tight(0, _SUM)} {signs[op]} {tight(1, _SUM)}", _COMPARISON
            case "and" | "or":
                parts = (tight(index, _NOT) for index in range(len(args)))
                return f" {signs[expr.op]} ".join(parts), _AND if expr.op == "and" else _OR
            case "not":
                return f"{signs['not']} {tight(0, _ATOM)}", _NOT
            case "past":
                ahead = expr.args[1].op == "const" and expr.args[1].value < 0
                moment = f"t + {args[1][0][1:]}" if ahead else f"t - {tight(1, _PRODUCT)}"
                return args[0][0] + bracket.format(moment), _ATOM
        return form(expr, args, tight)

    return fold([root], visit)[0][0]


def as_text(expr: Expr, taken: Collection[str] = ()) -> str:
    """A function is capitalised if the model has `taken` its name."""

    def form(expr: Expr, args: list[Printed], tight: Tight) -> Printed:
        match expr.op:
            case "const":
                return _number(expr.value), _NEGATION if expr.value < 0 else _ATOM
            case "name":
                return expr.value, _ATOM
            case "mul" | "div":
                level = _NEGATION if args[0][1] == _NEGATION else _PRODUCT
                return f"{tight(0, _NEGATION)}{'*' if expr.op == 'mul' else '/'}{tight(1, _POWER)}", level
            case "pow":
                return f"{tight(0, _ATOM)}^{tight(1, _ATOM)}", _POWER
            case "select":
                if expr.args[1:] == (ONE, ZERO):
                    return f"{tight(0, _SUM)} > 0", _COMPARISON
                return f"if({tight(0, _SUM)} > 0, {args[1][0]}, {args[2][0]})", _ATOM
        cases = (expr.op, expr.op.capitalize(), expr.op.upper())
        head = expr.value if expr.op == "call" else next((each for each in cases if each not in taken), expr.op)
        return f"{head}({', '.join(text for text, _ in args)})", _ATOM

    keywords = {word: word.upper() if word in taken else word for word in ("and", "or", "not")}
    return _printed(expr, form, COMPARISONS | keywords, "({})")


def latex_name(text: str) -> str:
    def word(part: str) -> str:
        if part in _LATEX_LETTERS:
            return f"\\{part} "
        return part if len(part) == 1 or part.isdigit() else rf"\mathrm{{{part}}}"

    first, *rest = re.findall(r"[^\W\d_]+|\d+", spelling(text)) or [r"\_"]
    return word(first) + (f"_{{{','.join(map(word, rest))}}}" if rest else "")


def as_latex(expr: Expr) -> str:
    return _printed(expr, _latex_form, _LATEX_SIGNS, r"\left({}\right)")


def _latex_form(expr: Expr, args: list[Printed], tight: Tight) -> Printed:
    match expr.op:
        case "const":
            digits, _, exponent = _number(expr.value).partition("e")
            text = rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
            return text, _NEGATION if expr.value < 0 else _PRODUCT if exponent else _ATOM
        case "name":
            return latex_name(expr.value), _ATOM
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
        case "if" | "select":
            test = args[0][0] if expr.op == "if" else f"{tight(0, _SUM)} > 0"
            rows = rf"{args[1][0]} & \text{{if }} {test} \\ {args[2][0]} & \text{{otherwise}}"
            return rf"\begin{{cases}} {rows} \end{{cases}}", _SUM
        case "logb":
            return rf"\log_{{{args[1][0]}}}\left({args[0][0]}\right)", _ATOM
        case "call":
            head = latex_name(expr.value)
        case "gamma":
            head = r"\Gamma"
        case _:
            head = f"\\{expr.op}" if expr.op in _LATEX_FUNCTIONS else rf"\operatorname{{{expr.op}}}"
    return rf"{head}\left({', '.join(text for text, _ in args)}\right)", _ATOM
