"""Every real equilibrium of a rational system, with proof.

A Gröbner basis gives the algebra of the solutions. Traces in it give one polynomial whose roots stand for them, and
each coordinate as a function of that root: Rouillier's rational univariate representation (1999).
"""

import math
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np
from sympy import QQ
from sympy.polys.densetools import dup_diff, dup_eval
from sympy.polys.euclidtools import dup_gcd
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rootisolation import dup_isolate_real_roots_sqf
from sympy.polys.sqfreetools import dup_sqf_part

from kernels.equilibria.field import Field
from kernels.equilibria.groebner import Budget, Intractable, Polynomial, groebner_basis, polynomials, remainder
from kernels.pacing import checkpoint

_MOST_SOLUTIONS = 32  # complex ones, with multiplicity
_BUDGET_SECONDS = 1.0
_BITS = 250  # to which a root is refined, as the coordinates' polynomials cancel heavily
Monomial = tuple[int, ...]


def exact_roots(field: Field) -> np.ndarray | None:
    """The roots as rows, or None where they are not finitely many or cannot be had this way."""
    budget, system = Budget(_BUDGET_SECONDS), field.system
    try:
        choices = [_factors(each) for each in polynomials(field.written, system.variables, system.parameters, budget)]
        roots: set[tuple[float, ...]] = set()
        for case in product(*choices):
            budget.spend(50 * len(case))
            basis = groebner_basis(case, budget)
            if not any(each.is_ground for each in basis):
                roots.update(map(tuple, _real_solutions(_Algebra(basis, budget), field.size)))
        return np.reshape(sorted(roots), (-1, field.size))
    except (Intractable, OverflowError):
        return None


def _factors(polynomial: Polynomial) -> list[Polynomial]:
    """The variables that divide it, and the rest. A population model x·g(x, y, …) falls apart into easy cases so."""
    if not polynomial:
        return [polynomial]
    common = tuple(map(min, zip(*polynomial, strict=True)))
    rest = polynomial.quo_term((common, QQ(1)))
    variables = [x for x, power in zip(polynomial.ring.gens, common, strict=True) if power]
    return variables if rest.is_ground else [*variables, rest]


class _Algebra:
    """The quotient algebra: polynomials modulo the basis, spanned by the `monomials` that no leading one divides."""

    def __init__(self, basis: list[Polynomial], budget: Budget) -> None:
        self.basis, self.budget, self.ring = basis, budget, basis[0].ring
        self.monomials: list[Monomial] = [self.ring.zero_monom]
        for monomial in self.monomials:
            for variable in self.ring.gens:
                higher = self.ring.monomial_mul(monomial, variable.LM)
                if higher not in self.monomials and all(self.ring.monomial_div(higher, g.LM) is None for g in basis):
                    self.monomials.append(higher)
            if len(self.monomials) > _MOST_SOLUTIONS:
                raise Intractable
        self._reduced: dict[Monomial, Polynomial] = {}
        self._traces = {
            a: sum(self.reduced(self.ring.monomial_mul(a, b)).get(b, QQ(0)) for b in self.monomials)
            for a in self.monomials
        }

    def reduced(self, monomial: Monomial) -> Polynomial:
        if monomial not in self._reduced:
            self._reduced[monomial] = remainder(self.ring({monomial: 1}), self.basis, self.budget)
        return self._reduced[monomial]

    def product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        total = self.ring.zero
        for monomial, coefficient in (a * b).items():
            self.budget.spend(len(self.reduced(monomial)), coefficient)
            total += self.reduced(monomial) * coefficient
        return total

    def trace(self, element: Polynomial) -> Any:
        """The sum of its values at all solutions, with multiplicity."""
        return sum((coefficient * self._traces[monomial] for monomial, coefficient in element.items()), QQ(0))

    def distinct_solutions(self) -> int:
        """The rank of Hermite's quadratic form."""
        rows = [
            [self.trace(self.reduced(self.ring.monomial_mul(a, b))) for b in self.monomials] for a in self.monomials
        ]
        self.budget.spend(len(rows) ** 3 // 3, rows[-1][-1])
        return int(DomainMatrix(rows, (len(rows), len(rows)), QQ).rank())


def _real_solutions(algebra: _Algebra, size: int) -> list[list[float]]:
    """Each is a real root u of `eliminant`, with the coordinates x = numerator(x)(u) / numerator(1)(u)."""
    coordinates = algebra.ring.gens[:size]
    for base in (2, 7, 31):  # until the linear form u separates the solutions
        form, powers = sum(base**index * x for index, x in enumerate(coordinates)), [algebra.ring.one]
        for _ in algebra.monomials:
            powers.append(algebra.product(powers[-1], form))
        sums, characteristic = [algebra.trace(power) for power in powers], [QQ(1)]
        for k in range(1, len(sums)):  # Newton's identities
            characteristic.append(-sum(characteristic[k - i] * sums[i] for i in range(1, k + 1)) / k)
        eliminant = dup_sqf_part(characteristic, QQ)
        degree = len(eliminant) - 1
        if degree == len(algebra.monomials) or degree == algebra.distinct_solutions():
            break
    else:
        raise Intractable

    def numerator(element: Polynomial) -> list[Any]:
        traces = [algebra.trace(algebra.product(power, element)) for power in powers[:degree]]
        return [sum(traces[i] * eliminant[k - i] for i in range(k + 1)) for k in range(degree)]

    below, above = numerator(algebra.ring.one), [numerator(x) for x in coordinates]
    # A coordinate is exactly 0 at the roots that its numerator shares.
    zeros = [dup_gcd(eliminant, top[next((i for i, c in enumerate(top) if c), degree) :], QQ) for top in above]
    algebra.budget.spend(20 * degree**2, eliminant[-1])
    solutions = []
    for interval in dup_isolate_real_roots_sqf(eliminant, QQ, fast=True):
        low, high = _bisected(eliminant, *interval)
        solutions.append(
            [
                0.0 if dup_eval(zero, low, QQ) * dup_eval(zero, high, QQ) <= 0 else _ratio(top, below, low)
                for top, zero in zip(above, zeros, strict=True)
            ]
        )
    return solutions


def _bisected(polynomial: list[Any], low: Any, high: Any) -> tuple[Any, Any]:
    """The interval of a simple root, halved in whole numbers. SymPy's refinement is slower and cannot be cancelled."""
    if low == high:
        return low, high
    common = math.lcm(*(int(each.denominator) for each in polynomial))
    unit = int(low.denominator * high.denominator) << _BITS
    whole = [int(each * common) * unit**power for power, each in enumerate(polynomial)]
    rising = (dup_eval(polynomial, low, QQ) or dup_eval(dup_diff(polynomial, 1, QQ), low, QQ)) < 0
    left, right = int(low * unit), int(high * unit)
    while right - left > 1:
        checkpoint()
        middle, value = (left + right) // 2, 0
        for coefficient in whole:
            value = value * middle + coefficient
        left, right = (middle, right) if (value < 0) == rising else (left, middle)
    return QQ(left, unit), QQ(right, unit)


def _ratio(top: list[Any], bottom: list[Any], at: Any) -> float:
    checkpoint()
    value = dup_eval(top, at, QQ) / dup_eval(bottom, at, QQ)
    return float(Fraction(int(value.numerator), int(value.denominator)))
