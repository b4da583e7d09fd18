"""Splits the infected compartments' equations into terms, and ranks each as a candidate for new infection."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np

from kernels.equilibria.identities import vanishing_sums
from kernels.equilibria.residuals import at_rest
from kernels.errors import InputError
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import evaluate, value_of
from kernels.expressions.tree import ONE, ZERO, Expr, name, substitute, walk
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.systems.system import System

_MOST_TERMS = 2000
_NUDGE = 1e-6
Contact = Callable[[Expr], bool]  # whether a term has a susceptible


def nudged(parameters: Mapping[str, float]) -> dict[str, float]:
    """Values at which to judge signs, so that a rate of 0 or an efficacy of 1 hides no term."""
    return {key: value * (1 - _NUDGE) or _NUDGE for key, value in parameters.items()}


class Term(NamedTuple):
    sign: int
    expr: Expr


class Splitter:
    def __init__(self, system: System, infected: Sequence[str], state: Mapping[str, Any]) -> None:
        """`state` has each name's value at the disease-free state, or its values through a period."""
        self._system, self._infected, self._disease_free = system, tuple(infected), state
        self._generic = nudged(system.parameters)
        self._nudged = {**state, **self._generic}
        self._states = {*system.variables, *(delay.name for delay in system.delays)}
        self._sick = {*infected, *(delay.name for delay in system.delays if delay.variable in infected)}
        self._pasts = {**{delay.name: delay.variable for delay in system.delays}, **system.lag_variables}

    def candidates(self, equations: Sequence[Expr], pools: Sequence[str]) -> Iterator[list[Expr]]:
        """Choices of the new infections in each equation, the usual one first.

        That takes the gains which need a susceptible, as those in the `pools` that infection drains are, and then those
        with any uninfected variable. Failing that, it takes every gain that is not a loss of another infected
        compartment, as in a model that is already linear; and last it opens brackets such as (β − γ). In a map those
        who stay infected are a gain too, so only the first two choices can be trusted.
        """
        terms = chain.from_iterable(self._terms(each, open_constants=False) for each in equations)
        losses = [set(_factors(expr)) for sign, expr in terms if sign < 0 and expr.args and expr.names & self._sick]
        for contact in (partial(self._needs_susceptible, pools=pools, losses=losses), self._has_susceptible):
            yield self._new_infections(equations, contact, open_constants=False)
        if not self._system.kind.next_state:
            yield self._new_infections(equations, None, open_constants=False)
            yield self._new_infections(equations, None, open_constants=True)

    def with_copies(self, equations: Sequence[Expr], infections: Sequence[Expr]) -> list[Expr]:
        """The new infections, with the terms that are the same cases again: leaving after a delay, or in a season.

        Such a term is a multiple of a new infection but for its timing, and has its susceptible or its rate.
        """
        timed = {*self._pasts, "t"}
        if all(equation.names.isdisjoint(timed) for equation in equations):
            return list(infections)
        chosen = [self._terms(each, open_constants=False) for each in infections]
        gains = [term for terms in chosen for term in terms if term.expr.names & self._sick]
        rows = [self._terms(equation, open_constants=False) for equation in equations]
        copies = [[term for term in terms if self._copies(term, gains)] for terms in rows]
        late = self._sick & self._pasts.keys()
        if not any("t" in expr.names or (sign < 0 and expr.names & late) for sign, expr in chain(*copies)):
            return list(infections)
        return [  # a term that was given stands for its copies in that equation
            _sum([*row, *(term for term in own if not any(self._copies(each, [term]) for each in row))])
            for own, row in zip(chosen, copies, strict=True)
        ]

    def _copies(self, term: Term, originals: Sequence[Term]) -> bool:
        """Whether it is a copy of any of them."""
        return any(
            (self._has_susceptible(term.expr) or set() < self._rates(each.expr) <= self._rates(term.expr))
            and len(vanishing_sums([self._shape(term.expr), self._shape(each.expr)], self._generic))
            for each in originals
            if term.expr.names & self._sick
        )

    def _rates(self, expr: Expr) -> set[Expr]:
        """Its parameters and numbers."""
        return {each for each in walk([expr]) if not each.args and each.value not in self._states}

    def _shape(self, expr: Expr) -> Expr:
        """The factors that hold the state, with every past value taken for the present one."""
        if expr.names.isdisjoint(self._states):
            return ONE
        if expr.op not in ("mul", "div"):
            return substitute([expr], {past: name(x) for past, x in self._pasts.items()})[0]
        left, right = map(self._shape, expr.args)
        return left * right if expr.op == "mul" else left / right

    def _new_infections(self, equations: Sequence[Expr], contact: Contact | None, open_constants: bool) -> list[Expr]:
        rows = [self._terms(equation, open_constants) for equation in equations]
        slopes, infections = [self._slopes(terms) for terms in rows], []
        averted = [self._averted(terms, each, contact) for terms, each in zip(rows, slopes, strict=True)]
        moving = [each[~mask] for each, mask in zip(slopes, averted, strict=True)]
        for row, terms in enumerate(rows):
            gains = [
                _is_gain(slope) and not _is_transfer(row, slope, moving) and (not contact or contact(term.expr))
                for term, slope in zip(terms, slopes[row], strict=True)
            ]
            # In S − S·exp(−βI) the first term has no slope, and belongs to the second.
            standing = (_mean(self._at_rest(terms), self._disease_free) != 0) & any(gains)
            infections.append(_sum(compress(terms, standing | averted[row] | np.array(gains, dtype=bool))))
        return infections

    def _averted(self, terms: list[Term], slopes: np.ndarray, contact: Contact | None) -> np.ndarray:
        """Which losses only take back a share of a gain, as a drug's does in (1 − C/(C + K))βSI.

        Such a loss has all of the gain's factors, or else its susceptible, its other variables, and one more.
        """
        factors, averted = [set(_factors(term.expr)) for term in terms], np.zeros(len(terms), dtype=bool)
        states = [{each for each in found if each.names & self._states} for found in factors]
        gains = [at for at, slope in enumerate(slopes) if _is_gain(slope)]
        losses = [at for at, slope in enumerate(slopes) if _is_gain(-slope)]
        for gain in gains:
            susceptible = (contact or self._has_susceptible)(terms[gain].expr)
            for loss in losses if susceptible or not contact else ():
                multiple = states[gain] < factors[gain] <= factors[loss]
                averted[loss] |= multiple or (susceptible and states[gain] < states[loss])
        gained = slopes[gains].sum(axis=0)
        return averted & (slopes[averted].sum(axis=0) >= -(1 + NEGLIGIBLE) * gained).all()

    def _at_rest(self, terms: list[Term]) -> tuple[Expr, ...]:
        return at_rest(self._system, [term.expr for term in terms])

    def _slopes(self, terms: list[Term]) -> np.ndarray:
        """[term, infected compartment]"""
        entries = _mean(jacobian_entries(self._at_rest(terms), self._infected), self._nudged)
        return entries.reshape(len(terms), len(self._infected)) * np.array([term.sign for term in terms])[:, None]

    def _has_susceptible(self, expr: Expr) -> bool:
        """Whether it has a susceptible in it: an uninfected variable, or what is left of a total, as N − I is."""
        if expr.op in ("mul", "div", "neg"):
            return any(map(self._has_susceptible, expr.args))
        return bool(expr.names & (self._states - self._sick)) or self._is_remainder(expr)

    def _needs_susceptible(self, expr: Expr, pools: Sequence[str], losses: Sequence[set[Expr]]) -> bool:
        """Not if its uninfected variables only set a rate, as in pI/(1 + F), or a share of one of the `losses`."""
        factors = set(_factors(expr))
        is_share = any(loss < factors for loss in losses)
        empty = self._generic | dict.fromkeys([*self._states, "t"], 0.0)
        return any(
            any(x in self._sick or self._pasts.get(x, x) in pools for x in each.names)
            or not (is_share or 0 < abs(value_of(each, empty)) < np.inf)
            for each in filter(self._has_susceptible, factors)
        )

    def _is_remainder(self, expr: Expr) -> bool:
        parts = list(_summands(expr))
        taken = [part for part in parts if part.expr.names & self._sick]
        left = [part for part in parts if not part.expr.names & self._sick]
        if not taken or any(part.sign > 0 for part in taken) or sum(part.sign > 0 for part in left) != 1:
            return False
        return all(part.sign > 0 or part.expr.names & self._states for part in left)

    def _terms(self, expr: Expr, open_constants: bool) -> list[Term]:
        def expanded(expr: Expr) -> list[Term]:
            if not (open_constants or expr.names & self._states):
                return [Term(-1, -expr)] if expr.op == "neg" else [Term(1, expr)]
            if expr.op in ("add", "sub", "neg"):
                if self._is_remainder(expr):
                    return [Term(1, expr)]
                return [Term(sign * each.sign, each.expr) for sign, part in _summands(expr) for each in expanded(part)]
            if expr.op not in ("mul", "div"):
                return [Term(1, expr)]
            left, right = expanded(expr.args[0]), expanded(expr.args[1]) if expr.op == "mul" else [Term(1, ONE)]
            if len(left) * len(right) > _MOST_TERMS:
                raise InputError("The equations have too many terms to sort. Give 'new_infections'.", "/new_infections")
            if expr.op == "div":
                return [Term(sign, part / expr.args[1]) for sign, part in left]
            return [Term(a.sign * b.sign, _product(a.expr, b.expr)) for a in left for b in right]

        return [Term(sign * each.sign, each.expr) for sign, part in _summands(expr) for each in expanded(part)]


def _mean(roots: Sequence[Expr], state: Mapping[str, Any]) -> np.ndarray:
    values = evaluate(roots, state)
    return values.mean(axis=1) if values.ndim > 1 else values


def _sum(terms: Iterable[Term]) -> Expr:
    return reduce(lambda total, term: total + term.expr if term.sign > 0 else total - term.expr, terms, ZERO)


def _product(left: Expr, right: Expr) -> Expr:
    """As it prints without brackets."""
    if right.op == "mul":
        return _product(left, right.args[0]) * right.args[1]
    return _product(left, right.args[0]) / right.args[1] if right.op == "div" else left * right


def _summands(expr: Expr) -> Iterator[Term]:
    waiting = [Term(1, expr)]
    while waiting:
        sign, part = waiting.pop()
        if part.op in ("add", "sub"):
            waiting += [Term(sign if part.op == "add" else -sign, part.args[1]), Term(sign, part.args[0])]
        elif part.op == "neg":
            waiting.append(Term(-sign, part.args[0]))
        elif part is not ZERO:
            yield Term(sign, part)


def _factors(expr: Expr) -> Iterator[Expr]:
    if expr.op in ("mul", "div"):
        yield from _factors(expr.args[0])
        yield from _factors(expr.args[1]) if expr.op == "mul" else [ONE / expr.args[1]]
    elif expr is not ONE:
        yield expr


def _is_gain(slope: np.ndarray) -> bool:
    return bool(slope.min() >= 0 < slope.max())


def _is_transfer(row: int, slope: np.ndarray, slopes: list[np.ndarray]) -> bool:
    """Whether the gain is what another infected compartment loses, in proportion to its own size."""
    (source, *others) = np.flatnonzero(slope)
    cancels = (np.abs(slopes[source] + slope) <= NEGLIGIBLE * slope[source]).all(axis=1)
    return not others and source != row and bool(cancels.any())
