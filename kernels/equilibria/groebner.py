"""Gröbner bases by Buchberger's algorithm (Cox, Little and O'Shea, Ideals, Varieties, and Algorithms, chapter 2).

The arithmetic is exact and runs under a budget. SymPy's own routine can neither give up nor be cancelled.
"""

import heapq
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import count
from typing import Any

from sympy import QQ
from sympy.polys.orderings import grevlex
from sympy.polys.rings import ring

from kernels.expressions.evaluate import value_of
from kernels.expressions.tree import Expr, fold
from kernels.pacing import checkpoint

Polynomial = Any  # SymPy's PolyElement
Ratio = tuple[Polynomial, Polynomial]  # a numerator and a monic denominator
_HIGHEST_POWER = 12


class Intractable(Exception):
    """The equations are not rational, or solving them exactly would take too long."""


class Budget:
    """Counts arithmetic rather than time, so that the outcome is the same on every machine."""

    def __init__(self, seconds: float) -> None:
        self.left = seconds

    def spend(self, operations: int, coefficient: Any = 1) -> None:
        bits = int(coefficient.numerator).bit_length() + int(coefficient.denominator).bit_length()
        cost = 4e-6 * operations * (1 + bits / 300 + (bits / 1500) ** 2)
        self.left -= cost
        checkpoint(cost)
        if self.left < 0:
            raise Intractable


def polynomials(
    residuals: Sequence[Expr], variables: Sequence[str], parameters: Mapping[str, float], budget: Budget
) -> list[Polynomial]:
    """Polynomials with the same roots. Their last variable is 1 over the product of all denominators."""
    domain, *symbols = ring([f"x{index}" for index in range(len(variables) + 1)], QQ, grevlex)
    known = dict(zip(variables, symbols, strict=False))
    denominators: dict[Polynomial, None] = {}

    def number(value: float) -> Ratio:
        try:  # as the decimal that the user typed, so that 0.1 + 0.2 − 0.3 cancels
            return domain(QQ(*Fraction(repr(float(value))).as_integer_ratio())), domain.one
        except ValueError:
            raise Intractable from None

    def times(a: Polynomial, b: Polynomial) -> Polynomial:
        budget.spend(len(a) * len(b), a.LC * b.LC)
        return a * b

    def over(top: Ratio, bottom: Ratio) -> Ratio:
        if not bottom[0]:
            raise Intractable
        denominators[bottom[0].monic()] = None
        return times(top[0], bottom[1]).quo_ground(bottom[0].LC), times(top[1], bottom[0].monic())

    def visit(expr: Expr, args: list[Ratio]) -> Ratio:
        if expr.op == "name" and expr.value in known:
            return known[expr.value], domain.one
        if expr.op == "neg":
            return -args[0][0], args[0][1]
        if expr.op in ("add", "sub"):
            (a, b), (c, d) = args
            c = c if expr.op == "add" else -c
            return (a + c, b) if b == d else (times(a, d) + times(c, b), times(b, d))
        if expr.op == "mul":
            return times(args[0][0], args[1][0]), times(args[0][1], args[1][1])
        if expr.op == "div":
            return over(*args)
        if expr.op == "pow" and args[1][0].is_ground and args[1][1] == domain.one:
            exponent = args[1][0].LC
            if exponent.denominator == 1 and abs(exponent) <= _HIGHEST_POWER:
                power = (domain.one, domain.one)
                for _ in range(abs(int(exponent))):
                    power = times(power[0], args[0][0]), times(power[1], args[0][1])
                return power if exponent >= 0 else over((domain.one, domain.one), power)
        if expr.names.isdisjoint(known):
            return number(value_of(expr, parameters))
        raise Intractable

    tops, product = [top for top, _ in fold(residuals, visit)], symbols[-1]
    for denominator in denominators:
        product = times(product, denominator)
    return [*tops, product - 1]


def remainder(polynomial: Polynomial, basis: Sequence[Polynomial], budget: Budget) -> Polynomial:
    """`basis` is monic."""
    domain, leads = polynomial.ring, [(each.LM, each) for each in basis]
    rest, polynomial = domain.zero, polynomial.copy()
    while polynomial:
        monomial, coefficient = polynomial.LT
        for lead, divisor in leads:
            if (quotient := domain.monomial_div(monomial, lead)) is not None:
                budget.spend(len(divisor) + len(polynomial) // 3 + len(leads) // 8, coefficient)
                polynomial -= divisor.mul_term((quotient, coefficient))
                break
        else:
            rest[monomial] = polynomial.pop(monomial)
    return rest


def groebner_basis(generators: Sequence[Polynomial], budget: Budget) -> list[Polynomial]:
    """The lowest pair comes first. Pairs are skipped by Buchberger's product and chain criteria."""
    domain, tie = generators[0].ring, count()
    basis: list[Polynomial] = []
    leads: list[tuple[int, ...]] = []
    queue: list[tuple[Any, int, int, int]] = []
    pending: set[tuple[int, int]] = set()

    def add(polynomial: Polynomial) -> None:
        if reduced := remainder(polynomial, basis, budget):
            for index, lead in enumerate(leads):
                heapq.heappush(queue, (grevlex(domain.monomial_lcm(lead, reduced.LM)), next(tie), index, len(basis)))
                pending.add((index, len(basis)))
            basis.append(reduced.monic())
            leads.append(reduced.LM)

    for generator in sorted(filter(None, generators), key=lambda each: grevlex(each.LM)):
        add(generator)
    while queue:
        _, _, i, j = heapq.heappop(queue)
        pending.remove((i, j))
        budget.spend(len(leads) // 4)
        common = domain.monomial_lcm(leads[i], leads[j])
        chained = any(
            k not in (i, j)
            and domain.monomial_div(common, lead) is not None
            and pending.isdisjoint({(min(n, k), max(n, k)) for n in (i, j)})
            for k, lead in enumerate(leads)
        )
        coprime = common == domain.monomial_mul(leads[i], leads[j])
        if not (coprime or chained):
            first, second = (basis[n].mul_monom(domain.monomial_div(common, leads[n])) for n in (i, j))
            add(first - second)
    return basis
