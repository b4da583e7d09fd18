"""Expressions multiplied out into terms with exact coefficients, so that like terms collect and cancel.

A term's factors are names, or subtrees that are not polynomial and are left whole.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction

from kernels.errors import InputError
from kernels.expressions.printing import as_text
from kernels.expressions.tree import ONE, ZERO, Expr, const, fold, node
from kernels.numerics.rounding import TINY
from kernels.pacing import checkpoint

_MOST_TERMS, _HIGHEST_POWER = 1_000, 8
Monomial = frozenset[tuple[Expr, int]]


def _require_few(terms: int) -> None:
    checkpoint()
    if terms > _MOST_TERMS:
        raise InputError(f"The equations have over {_MOST_TERMS:,} terms when multiplied out. Use a 'custom' law.")


def _is_too_large(coefficient: Fraction) -> bool:
    """For quick arithmetic, or for a float."""
    return max(abs(coefficient.numerator), coefficient.denominator).bit_length() > 4000 or abs(coefficient) > 1 / TINY


class Terms:
    def __init__(self, terms: Iterable[tuple[Monomial, Fraction]] = ()) -> None:
        totals: dict[Monomial, Fraction] = {}
        for monomial, coefficient in terms:
            totals[monomial] = totals.get(monomial, 0) + coefficient
        self.terms = {monomial: coefficient for monomial, coefficient in totals.items() if coefficient}
        _require_few(len(self.terms))
        if any(map(_is_too_large, self.terms.values())):
            raise InputError("The equations' coefficients grow too large when multiplied out. Use a 'custom' law.")

    @classmethod
    def of(cls, expr: Expr) -> Terms:
        def whole(factor: Expr) -> Terms:
            return cls([(frozenset({(factor, 1)}), Fraction(1))])

        def tidied(terms: Terms, typed: Expr) -> Expr:
            """Multiplying out inside every function as well could take for ever."""
            return terms.expr() if len(terms.terms) <= 1 else typed

        def visit(expr: Expr, args: list[Terms]) -> Terms:
            match expr.op:
                case "const":
                    return cls([(frozenset(), Fraction(repr(expr.value)))])
                case "add":
                    return args[0] + args[1]
                case "sub":
                    return args[0] - args[1]
                case "neg":
                    return -args[0]
                case "mul":
                    return args[0] * args[1]
                case "div" if args[1].number:
                    return args[0] * cls([(frozenset(), 1 / args[1].number)])
                case "div":
                    return args[0] * whole(node("div", ONE, tidied(args[1], expr.args[1])))
                case "pow" if args[1].number in range(_HIGHEST_POWER + 1):
                    return args[0] ** int(args[1].number or 0)
            return whole(node(expr.op, *map(tidied, args, expr.args), value=expr.value))

        return fold([expr], visit)[0]

    @property
    def number(self) -> Fraction | None:
        return None if any(self.terms) else self.terms.get(frozenset(), Fraction(0))

    def __add__(self, other: Terms) -> Terms:
        return Terms([*self.terms.items(), *other.terms.items()])

    def __neg__(self) -> Terms:
        return Terms((monomial, -coefficient) for monomial, coefficient in self.terms.items())

    def __sub__(self, other: Terms) -> Terms:
        return self + -other

    def __mul__(self, other: Terms) -> Terms:
        _require_few(len(self.terms) * len(other.terms))
        return Terms(
            (frozenset((Counter(dict(left)) + Counter(dict(right))).items()), a * b)
            for left, a in self.terms.items()
            for right, b in other.terms.items()
        )

    def __pow__(self, exponent: int) -> Terms:
        product = Terms([(frozenset(), Fraction(1))])
        for _ in range(exponent):
            product *= self
        return product

    def split(self, variable: Expr, at: Expr) -> tuple[Terms, Terms]:
        """r and q with self = r + (variable − at)·q. Only whole factors leave `variable` in r."""
        x, anchor, rest, quotient = Terms.of(variable), Terms.of(at), Terms(), Terms()
        for monomial, coefficient in self.terms.items():
            power = dict(monomial).get(variable, 0)
            others = Terms([(monomial - {(variable, power)}, coefficient)])
            rest += others * anchor**power
            for lower in range(power):
                quotient += others * x**lower * anchor ** (power - 1 - lower)
        return rest, quotient

    def expr(self) -> Expr:
        total = ZERO
        for monomial, coefficient in self.terms.items():
            top, bottom = const(float(abs(coefficient) if total is not ZERO else coefficient)), ONE
            for factor, power in sorted(monomial, key=lambda item: (item[0].op != "name", as_text(item[0]))):
                if factor.op == "div":
                    bottom *= factor.args[1] ** power
                else:
                    top = -(factor**power) if top is const(-1) else top * factor**power
            total = total - top / bottom if coefficient < 0 and total is not ZERO else total + top / bottom
        return total
