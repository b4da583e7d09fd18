"""Who is susceptible before an outbreak, where the equations alone do not say, as in a model without births."""

import math
from collections.abc import Mapping, Sequence

from kernels.equilibria.totals import Total, starts_of
from kernels.expressions.evaluate import evaluate, value_of
from kernels.expressions.tree import Expr, const, name, walk
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.systems.system import System


class Population:
    """The starts of the uninfected compartments, as expressions in the parameters."""

    def __init__(self, system: System, infected: Sequence[str], pools: Sequence[str], totals: Sequence[Total]) -> None:
        """`pools` are the compartments that infection drains. Those who start infected go back to them."""
        self._parameters, self._pools, given = system.parameters, pools, starts_of(system)
        divisors = {each for expr in walk(system.equations) if expr.op == "div" for each in expr.args[1].names}
        self._sizes = [each for each in system.parameters if each in divisors]
        self.starts = {x: start for x, start in given.items() if x not in infected}
        for each in totals:
            members = [x for x in pools if x in each.weights]
            if members and (sick := [x for x in infected if x in each.weights]):
                pool = max(members, key=lambda x: self._value(given[x]))
                for x in sick:
                    self.starts[pool] += each.weights[x] / each.weights[pool] * given[x]
        # A model that leaves out its recovered has no conserved total, but S(0) + I(0) = N shows the same.
        for pool in (x for x in pools if self.starts[x] is given[x]):
            everyone = sum((given[x] for x in infected), given[pool])
            self.starts[pool] = everyone if self._size_equal_to(self._value(everyone)) else given[pool]

    def values(self, parameters: Mapping[str, float]) -> list[float]:
        return evaluate(list(self.starts.values()), parameters).tolist()

    def tie(self, state: Mapping[str, float]) -> None:
        """Where a pool comes to rest at the N of βSI/N, it is that N, and changes with it."""
        for pool in self._pools:
            if (size := self._size_equal_to(state[pool])) and size not in self.starts[pool].names:
                self.starts[pool] = name(size) - const(self._parameters[size] - self._value(self.starts[pool]))

    def _value(self, expr: Expr) -> float:
        return value_of(expr, self._parameters)

    def _size_equal_to(self, value: float) -> str | None:
        equal = [each for each in self._sizes if math.isclose(self._parameters[each], value, rel_tol=NEGLIGIBLE)]
        return equal[0] if len(equal) == 1 else None
