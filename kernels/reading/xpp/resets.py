"""`global` statements, as events."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from kernels.expressions.definitions import called_in
from kernels.expressions.notation import CONDITIONS
from kernels.expressions.tree import TIME, Expr, const, node, substitute, with_op
from kernels.reading.xpp.formulas import formula
from kernels.reading.xpp.lines import Line
from kernels.reading.xpp.symbols import Symbols

_GLOBAL = re.compile(r"\w+\s+([-+]?[01])\s(.*)\{([^{}]*)\}")
_ACTIONS = ("out_put", "arret", "no_interp")


@dataclass(frozen=True)
class Reset:
    line: Line
    when: Expr | None  # None at the start
    values: dict[str, Expr]  # in the state before it


def reset(symbols: Symbols, line: Line, names_used: Callable[[Expr], set[str]]) -> Reset:
    """`names_used` gives the names that an expression uses, through its functions too."""
    found = _GLOBAL.fullmatch(line.text)
    if not found:
        raise line.error("Write this as global 1 v-30 {v=c; u=u+d}, with -1 for a falling condition.")
    sign, condition = int(found[1]), formula(symbols, line, found[2].strip().removeprefix("{").removesuffix("}"))
    values: dict[str, Expr] = {}
    seen: dict[str, Expr] = {}  # each assignment sees the variables that those before it set, but no parameter
    for assignment in filter(str.strip, found[3].split(";")):
        word, _, text = assignment.partition("=")
        declared = symbols.declared.names.get(word := word.strip().lower())
        if word in _ACTIONS:
            raise line.unsupported(f"action '{word}'", "Remove it.")
        if not declared or declared.role not in ("variable", "parameter"):
            raise line.error(f"'{word[:30]}' is neither a variable nor a parameter, so it cannot be set.")
        expr = formula(symbols, line, text)
        calls = (node("call", value=function) for function in called_in(expr))  # without their arguments
        if seen and (any(names_used(call) & seen.keys() for call in calls) or with_op([expr], "past")):
            raise line.unsupported("'global' whose function reads a variable just set", "Pass that as an argument.")
        values[symbols.name_of(declared)] = expr = substitute([expr], seen)[0]
        if declared.role == "variable":
            seen[symbols.name_of(declared)] = expr
    if not values:
        raise line.error("This 'global' sets nothing. Remove it.")
    return Reset(line, _crossing(line, sign, condition), values)


def _crossing(line: Line, sign: int, condition: Expr) -> Expr | None:
    if not sign:
        if condition is TIME:
            return None
        raise line.unsupported("'global 0'", "It fires only if a step lands exactly on 0. Use global 1 or global -1.")
    if condition.op in CONDITIONS:
        raise line.unsupported("'global' on a comparison", "Write what passes through 0, as in v-30.")
    # XPPAUT does not fire a condition that starts at exactly 0, so 0 counts as already crossed.
    return node("ge" if sign > 0 else "le", condition, const(0))
