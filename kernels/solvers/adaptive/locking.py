"""Discontinuity locking: each jump or bend in the equations is held in a mode, which changes only between steps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from kernels.expressions.switch_times import COUNTED, KINKS, SIDED, level_of
from kernels.expressions.tree import ONE, ZERO, Expr, const, fold, name, node, substitute, walk, with_op

_PARTIAL = frozenset({"sqrt", "pow", "log", "log1p", "log2", "log10", "asin", "acos", "acosh", "atanh", "gamma"})


@dataclass(frozen=True)
class Switch:
    """Its mode is the sign of `level`, or if it `counts`, the floor of that."""

    mode: str
    level: Expr
    counts: bool


class Locker:
    """`switches` lists inner ones first, and `jumping` has the modes of those that do more than bend."""

    def __init__(self, states: Iterable[str]) -> None:
        self.states = frozenset(states)
        self._may_slide: set[str] = set()
        self._left_alone: set[Expr] = set()
        self.jumping: set[str] = set()
        self._changing = self.states | {"t"}
        self._found: dict[tuple[Expr, bool], Switch] = {}

    @property
    def switches(self) -> list[Switch]:
        return list(self._found.values())

    def locked(self, roots: Sequence[Expr], bends: bool = True) -> tuple[Expr, ...]:
        """Each root, continued smoothly past its switches wherever its domain allows.

        Without `bends`, each abs, min and max of the states is left as it is.
        """
        self._left_alone = {*_whole_sizes(roots), *(() if bends else with_op(roots, *KINKS))}
        return tuple(
            node("select", node("abs", held) + 1, held, root) if held is not root and _can_fail(held) else held
            for root, held in zip(roots, fold(roots, self._visit), strict=True)
        )

    def unlocked(self, roots: Sequence[Expr]) -> Sequence[Expr]:
        """With each mode read from its level again."""
        for switch in reversed(self.switches):
            roots = substitute(roots, {switch.mode: node("floor" if switch.counts else "sign", switch.level)})
        return roots

    def add_surface(self, level: Expr) -> None:
        self._jumping(self._side(level), level)

    def surface(self, level: Expr) -> Switch | None:
        """The switch that jumps where this level is 0, if there is one."""
        known = dict(self._found)
        (mode,) = self._side(level).names
        self._found = known
        return next((switch for switch in known.values() if switch.mode == mode and mode in self.jumping), None)

    def _visit(self, expr: Expr, args: list[Expr]) -> Expr:
        plain = node(expr.op, *args, value=expr.value)
        if expr.op == "div" and (size := _size_of(args[1])) and self._moves(size):
            rest = _without(args[0], size)
            return plain if rest is None else rest * self._jumping(self._side(size), size)  # v/|v|
        # A test of a size singles out a point, such as a 0/0, and has no other side to cross to.
        if expr.op not in (*SIDED, *COUNTED, *KINKS) or (expr.op == "select" and expr.args[0].op == "abs"):
            return plain
        level = level_of(expr.op, args)
        # Sliding blends the equations on both sides of a jump, and a bend around that has no one mode for the two.
        alone = expr in self._left_alone or (expr.op in KINKS and not level.names.isdisjoint(self._may_slide))
        if not self._moves(level) or (alone and not level.names.isdisjoint(self.states | self._may_slide)):
            return plain
        if expr.op in COUNTED:
            count = self._jumping(self._mode(level, True), level)
            if expr.op == "sequence":
                return node("sequence", count, value=expr.value)
            return args[0] - args[1] * count if expr.op == "mod" else -count if expr.op == "ceil" else count
        side = self._side(level) if expr.op in KINKS else self._jumping(self._side(level), level)
        if expr.op in ("sign", "heaviside"):
            return side if expr.op == "sign" else (side + 1) * 0.5
        branches = {"select": args[1:], "abs": [args[0], -args[0]], "max": args, "min": args[::-1]}[expr.op]
        return node("select", side, *branches)

    def _jumping(self, mode: Expr, level: Expr) -> Expr:
        self.jumping |= mode.names
        if not level.names.isdisjoint(self.states):
            self._may_slide |= mode.names
        return mode

    def _moves(self, level: Expr) -> bool:
        return not level.names.isdisjoint(self._changing)

    def _side(self, level: Expr) -> Expr:
        """A surface has one mode, whichever way round it is written."""
        if level.op == "sub" and ZERO in level.args:
            return self._side(level.args[0] - level.args[1])
        if level.op == "neg":
            return -self._side(level.args[0])
        if level.op == "sub" and (other := self._found.get((node("sub", *level.args[::-1]), False))):
            return -name(other.mode)
        return self._mode(level, False)

    def _mode(self, level: Expr, counts: bool) -> Expr:
        # No user's name can hold a '#'.
        return name(self._found.setdefault((level, counts), Switch(f"#{len(self._found)}", level, counts)).mode)


def _whole_sizes(roots: Sequence[Expr]) -> list[Expr]:
    """Each abs that is a divisor or a test, since those forms are recognised whole, or keeps a root in its domain."""
    tests, divisors = (x.args[0] for x in with_op(roots, "select")), (x.args[1] for x in with_op(roots, "div"))
    under_roots = walk(expr.args[0] for expr in walk(roots) if _is_partial(expr))
    return [expr for expr in (*tests, *divisors, *under_roots) if expr.op == "abs"]


def _is_partial(expr: Expr) -> bool:
    return expr.op in _PARTIAL and not (expr.op == "pow" and expr.args[1].op == "const" and expr.args[1].value % 1 == 0)


def _size_of(expr: Expr) -> Expr | None:
    """v, in |v| or in the root of its square."""
    if expr.op == "sqrt" and (square := expr.args[0]).op == "pow" and square.args[1] is const(2):
        return square.args[0]
    return expr.args[0] if expr.op == "abs" else None


def _without(product: Expr, factor: Expr) -> Expr | None:
    """The rest of a product, if `factor` is the whole of it or one of its last two factors."""
    if product is factor:
        return ONE
    if product.op == "neg" and product.args[0] is factor:
        return -ONE
    if product.op == "mul" and factor in product.args:
        return product.args[product.args[0] is factor]
    return None


def _can_fail(root: Expr) -> bool:
    """Whether a function with a limited domain is guarded by a mode, or takes one."""
    nodes = walk([root])
    guarded = walk(arg for expr in nodes if expr.op == "select" and _has_mode(expr.args[0]) for arg in expr.args[1:])
    return any(map(_is_partial, (*guarded, *filter(_has_mode, nodes))))


def _has_mode(expr: Expr) -> bool:
    return any(each.startswith("#") for each in expr.names)
