"""Who is susceptible before an outbreak, where the equations alone do not say, as in a model without births."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from kernels.epidemics.folding import simplified
from kernels.equilibria.residuals import at_rest
from kernels.equilibria.totals import Total, conserved_totals
from kernels.equilibria.transit import past_of, stored
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import bind, evaluate, value_of
from kernels.expressions.tree import ZERO, Expr, const, name, node, walk
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, NEGLIGIBLE
from kernels.systems.system import System


class Population:
    """The starts of the uninfected compartments, as expressions in the parameters."""

    def __init__(self, system: System, infected: Sequence[str], pools: Sequence[str]) -> None:
        """`pools` are the compartments that infection drains. Those who start infected go back to their own.

        So do those whom infection has left in transit, which gives the state the totals that `equilibria` keeps.
        """
        self._parameters, self._pools, given = system.parameters, pools, system.starts()
        divisors = {each for expr in walk(system.equations) if expr.op == "div" for each in expr.args[1].names}
        self._sizes = [each for each in system.parameters if each in divisors]
        self.starts = {x: start for x, start in given.items() if x not in infected}
        totals = conserved_totals(system, in_transit=True)
        if any(
            each.transit and each.weights.keys() <= {*infected} and not self._is_nil(each, given) for each in totals
        ):
            totals = conserved_totals(system)  # the history belies the start, and would leave some infected for ever
        healthy_past = past_of(system) | dict.fromkeys(infected, ZERO)
        origins = _origins(system, infected, pools)
        waiting, refilled = list(infected), set()  # with two ways out, as in SIRD, the same people are in two totals
        for each in sorted(totals, key=lambda each: each.weights.keys().isdisjoint(pools)):
            if members := [x for x in pools if x in each.weights] or [x for x in self.starts if x in each.weights]:
                pool, *_ = members = sorted(members, key=lambda x: -self._value(given[x]))
                for x in [x for x in waiting if x in each.weights]:
                    waiting.remove(x)
                    home = next((member for member in members if member in origins[x]), pool)
                    self.starts[home] += each.weights[x] / each.weights[home] * given[x]
                if each.transit and pool not in refilled:
                    refilled.add(pool)
                    sick = each.stored - stored(each.transit, healthy_past, system.parameters)
                    self.starts[pool] += sick / each.weights[pool]
        # A model that leaves out its recovered has no conserved total, but S(0) + I(0) = N, or 1, shows the same.
        for pool in (x for x in pools if self.starts[x] is given[x]):
            for cases in (infected, [x for x in infected if pool in origins[x]]):
                size = self._value(everyone := sum((given[x] for x in cases), given[pool]))
                if self._size_equal_to(size) or math.isclose(size, 1, rel_tol=ACCUMULATED_ROUNDING):
                    self.starts[pool] = everyone

    def values(self, parameters: Mapping[str, float]) -> list[float]:
        return evaluate(list(self.starts.values()), parameters).tolist()

    def tie(self, state: Mapping[str, float]) -> None:
        """Where a pool comes to rest at the N of βSI/N, it is that N, and changes with it."""
        numbers = {key: const(value) for key, value in self._parameters.items()}
        for pool in self._pools:
            if (size := self._size_equal_to(state[pool])) and size not in self.starts[pool].names:
                (others,) = simplified([node("sub", name(size), self.starts[pool])], numbers)
                self.starts[pool] = name(size) - others

    def _is_nil(self, each: Total, starts: Mapping[str, Expr]) -> bool:
        return math.isclose(self._value(each.of(starts)), -self._value(each.stored), rel_tol=NEGLIGIBLE)

    def _value(self, expr: Expr) -> float:
        return value_of(expr, self._parameters)

    def _size_equal_to(self, value: float) -> str | None:
        equal = [each for each in self._sizes if math.isclose(self._parameters[each], value, rel_tol=NEGLIGIBLE)]
        return equal[0] if len(equal) == 1 else None


def _origins(system: System, infected: Sequence[str], pools: Sequence[str]) -> dict[str, set[str]]:
    """For each infected compartment, the pools that feed it, or else that feed the nearest stages before it."""
    if len(pools) < 2:
        return {x: set(pools) for x in infected}
    known, sources = bind(system.parameters, system.variables, system.initial, t=0.0), [*infected, *pools]
    known |= dict.fromkeys(infected, max(known[x] for x in infected))
    rates = at_rest(system, [system.equations[system.row(x)] for x in infected])
    feeds = evaluate(jacobian_entries(rates, sources), known).reshape(len(infected), -1) > 0
    stages, origins = np.hsplit(feeds, [len(infected)])
    for _ in infected:
        origins = np.where(origins.any(axis=1, keepdims=True), origins, stages @ origins)
    return {x: set(compress(pools, row)) for x, row in zip(infected, origins, strict=True)}
