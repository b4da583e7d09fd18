"""What a name means when brackets follow it: a function's value, a delayed value, or the start of a product."""

from collections.abc import Sequence

from kernels.expressions.cursor import Cursor
from kernels.expressions.names import LONGEST, spelling
from kernels.expressions.notation import ARITIES, COMPARISONS, SYNONYMS
from kernels.expressions.scope import Scope, Symbol
from kernels.expressions.tokens import ParseError, Token
from kernels.expressions.tree import TIME, ZERO, Expr, chained, const, node
from kernels.notices import doubt

# Papers write these without brackets, as in sin x, and with a power before the argument, as in sin²(x).
PREFIXES = frozenset(
    {circular + h for circular in ("sin", "cos", "tan", "cot", "sec", "csc") for h in ("", "h")}
    | {"asin", "acos", "atan", "exp", "log", "log2", "log10", "sign"}
)
_OF_TIME = ("floor", "ceil", "round", "min", "max", "mod")  # x(floor(t)) is hardly a product


def builtin(token: Token) -> str | None:
    word = spelling(token.text).lower()
    function = SYNONYMS.get(word, word)
    return function if function in ARITIES else None


def called(token: Token, symbol: Symbol | None, cursor: Cursor, scope: Scope) -> str | None:
    """The built-in function that a name before a bracket calls, if it calls one."""
    function, letter = builtin(token), token.written in ("γ", r"\gamma")
    if function is None:
        return None
    if symbol:
        if letter or symbol.role == "function" or (symbol.role == "signal" and holds_time(cursor, scope)):
            return None
        text = (
            f"{token.text}(…) is read as the function {function}, though the model has its own '{symbol.name}'. "
            f"To multiply by that, write {token.text}*(…)."
        )
        scope.warn(doubt("ambiguous-name", text))
    elif letter:
        text = "γ(…) is read as the gamma function, since the model has no γ. Write Γ(…) if that is meant."
        scope.warn(doubt("ambiguous-name", text))
    return function


def applied(function: str, args: Sequence[Expr], token: Token, bracket: Token, scope: Scope) -> Expr:
    if function in ("min", "max") and len(args) > 2:
        return chained(function, args)
    if function == "log" and len(args) == 2:
        x, base = reversed(args) if bracket.text == "[" else args  # Mathematica puts the base first
        if not x.names and base.names:
            raise ParseError(token.start, "The base could be either argument of log", "Write log(x)/log(base).")
        return node("logb", x, base)
    if function == "heaviside" and len(args) == 2:  # NumPy's takes the value at 0
        step = node("if", node("gt", args[0], ZERO), const(1), node("if", node("lt", args[0], ZERO), ZERO, args[1]))
        return node("heaviside", args[0]) if args[1] is const(0.5) else step
    check_count(token, args, ("condition", "a", "b") if function == "if" else "xyz"[: ARITIES[function]], function)
    return node(function, *args)


def check_count(token: Token, args: Sequence[Expr], wanted: Sequence[str], function: str) -> None:
    if len(args) != len(wanted):
        remedy = f"Write {function}({', '.join(wanted)})."
        raise ParseError(token.start, f"'{function}' is given {len(args)} argument(s)", remedy)


def holds_time(cursor: Cursor, scope: Scope) -> bool:
    """Whether the bracket at the cursor holds the time, other than in a function's argument or a condition."""
    if cursor.next.kind != "(":
        return False
    within_call: list[bool] = []
    timed = compared = chosen = False
    for place in range(cursor.index, len(cursor.tokens)):
        token, before = cursor.tokens[place], cursor.tokens[place - 1]
        if token.kind == "(":
            symbol = scope.find(before)
            call = symbol.role != "constant" if symbol else builtin(before) is not None or before.kind == "^"
            leading = place == cursor.index + 2 and builtin(before) in _OF_TIME
            within_call.append(bool(within_call) and (within_call[-1] or (call and not leading)))
        elif token.kind == ")":
            within_call.pop()
            if not within_call:
                break
        elif scope.is_time(token) and not within_call[-1] and builtin(before) is None:
            named = token.text != "t" and place > cursor.index + 1 and scope.find(token)  # as n is in x(1 - n)
            timed = timed or not named
        elif len(within_call) == 1:
            compared, chosen = compared or token.kind in COMPARISONS, chosen or token.text in ("?", "if")
    return timed and (chosen or not compared)


def delayed(signal: Expr, moment: Expr, token: Token) -> Expr:
    """The value of a signal at a moment, which must be the time less something."""
    parts = []
    while moment.op in ("add", "sub"):
        parts.append(moment.args[1] if moment.op == "sub" else -moment.args[1])
        moment = moment.args[0]
    if moment is not TIME:
        shown = token.text[:LONGEST]
        remedy = f"Write {shown}*(…) to multiply, or {shown}(t - tau) with a constant tau for a delayed value."
        raise ParseError(token.start, f"'{shown}(…)' has two readings", remedy)
    lag = sum(reversed(parts), ZERO)
    return signal if lag is ZERO else node("past", signal, lag)


def refuse_lone_argument(token: Token, cursor: Cursor) -> None:
    """Nobody brackets a lone factor, so a(x) and y(1) are calls or indices rather than products."""
    shown, inside = token.text[:LONGEST], cursor.ahead(1)
    if cursor.next.text not in ("(", "[") or inside.kind not in ("name", "number"):
        return
    if cursor.ahead(2).kind not in (")", ","):
        return
    remedy = f"Write {shown}*(…) to multiply, or plain {shown} for its present value."
    if inside.text == "0":
        remedy = f"To use a start, make it a parameter such as {shown}0, and start {shown} at that."
    elif inside.kind == "number":
        remedy = f"Give each component a name of its own, such as {shown}1, or write {shown}*{inside.text[:LONGEST]}."
    raise ParseError(token.start, f"'{shown}' is not a function", remedy)
