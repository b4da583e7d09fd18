"""What the key of an equation says: its variable, and perhaps the kind, the order, or more of the equation."""

import re
import unicodedata
from collections.abc import Iterable

from kernels.errors import InputError
from kernels.expressions.evaluate import value_of
from kernels.expressions.names import LONGEST, PATTERN, check_name, spelling
from kernels.expressions.spellings import NAME, plain_name, undotted
from kernels.expressions.tree import TIME, ZERO, Expr, fold, name, node, walk
from kernels.kinds import KINDS, ODE, Kind
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.reading.left_sides import LeftSide, implicit_side, left_side
from kernels.systems.delays import AHEAD


def read_key(key: str, kind: Kind) -> LeftSide:
    if re.fullmatch(PATTERN, key):
        return LeftSide(key, kind.name, bare=True)
    side = left_side(key) or implicit_side(key)
    if side is None:
        if not re.fullmatch(NAME, key.strip(" ")):
            check_name(key)
        return LeftSide(plain_name(key.strip()), kind.name, bare=True)
    written = KINDS[side.kind]
    if written.next_state and side.ahead != 1 and not (side.ahead == 0 and kind.next_state):
        x, n = side.variable[:LONGEST], side.index
        remedy = f"Write {x}({n}+1) on the left, with {x}({n}-1) for an earlier value" if side.ahead else f"Write {x}"
        raise InputError(f"'{key[:LONGEST]}' cannot be the left side. {remedy}.")
    if written is not kind and not (written is ODE and kind.memory and not kind.discrete):  # as its order 1
        example = kind.left_side.format(variable=side.variable, order="alpha")
        raise InputError(
            f"'{key[:LONGEST]}' belongs to the kind {written.name}, and this model is {kind.name}. "
            f"Change the kind, or write {example}."
        )
    return side


def key_for(variable: str, keys: Iterable[str]) -> str | None:
    """The key that was meant as the variable's derivative or next value, as dx is for x."""
    x = spelling(variable)
    forms = {f"d{x}", f"d_{x}", f"d{x}dt", f"d{x}_dt", f"{x}_dot", f"{x}dot", f"{x}_prime", f"D{x}", f"{x}'"}
    forms |= {f"{x}_next", f"{x}next", f"{x}_new", f"{x}new"}
    return next((key for key in keys if spelling(undotted(unicodedata.normalize("NFC", key))) in forms), None)


def solved(left: Expr, right: Expr, unknown: str) -> Expr:
    """`unknown`, from an equation whose left side holds it once, in sums and products."""
    while left.op != "name":
        holders = [index for index, arg in enumerate(left.args) if unknown in arg.names]
        if (
            len(holders) != 1
            or left.op not in ("add", "sub", "mul", "div", "neg")
            or (left.op, holders) == ("div", [1])
        ):
            raise InputError(f"This cannot be solved for {unknown}. Put that alone on the left.")
        other = left.args[holders[0] - 1]
        match left.op:
            case "add":
                right = right - other
            case "sub":
                right = other - right if holders[0] else right + other
            case "mul":
                right = right / other
            case "div":
                right = right * other
            case "neg":
                right = -right
        left = left.args[holders[0]]
    return right


def at_present(expr: Expr, order: Expr) -> Expr:
    """Papers on fractional maps write the present state as x(t + ν − 1), which becomes plain x."""

    def visit(part: Expr, args: list[Expr]) -> Expr:
        if part.op == "past" and part.args[1].names <= order.names and _is_always_one(part.args[1] + order):
            return part.args[0]
        return node(part.op, *args, value=part.value)

    return fold([expr], visit)[0]


def _is_always_one(expr: Expr) -> bool:
    """A sum is linear in its names, so two values of them will tell."""
    is_sum = all(each.op in ("add", "sub", "neg", "name", "const") for each in walk([expr]))
    values = (value_of(expr, dict.fromkeys(expr.names, at)) for at in (0, 1))
    return is_sum and all(abs(value - 1) < ACCUMULATED_ROUNDING for value in values)


def advanced(expr: Expr, signals: Iterable[str]) -> Expr:
    """The right side of x(n) = … as that of x(n + 1) = …"""
    moving = frozenset(signals)

    def visit(part: Expr, args: list[Expr]) -> Expr:
        if part.op == "past":
            lag = part.args[1] - 1
            return part.args[0] if lag is ZERO else node("past", part.args[0], lag)
        if part.op == "name" and part.value in moving:
            return node("past", name(part.value), AHEAD)
        return TIME + 1 if part is TIME else node(part.op, *args, value=part.value)

    return fold([expr], visit)[0]
