"""The uninfected compartments on their own, when no one is infected."""

from collections.abc import Sequence
from dataclasses import replace

from kernels.epidemics.folding import simplified
from kernels.equilibria.identities import vanishing_sums
from kernels.equilibria.residuals import at_rest, residuals_of
from kernels.equilibria.totals import conserved_totals
from kernels.expressions.tree import ZERO, Expr, name
from kernels.systems.system import System

START = "{}@start"  # names a compartment's start among the parameters; no user's name can hold an @


class Hosts:
    def __init__(self, system: System, infected: Sequence[str]) -> None:
        self.infected, self.healthy = tuple(infected), tuple(x for x in system.variables if x not in infected)
        zeros = dict.fromkeys([*infected, *(each.name for each in system.delays if each.variable in infected)], ZERO)
        rows = zip(system.variables, simplified(system.equations, zeros), strict=True)
        self.system = replace(system, equations=tuple(ZERO if x in infected else f for x, f in rows))
        self.totals = conserved_totals(self.system, in_transit=True, among=self.healthy)
        self.pivots = [self.healthy.index(each.pivot) for each in self.totals]
        residuals = at_rest(system, residuals_of(system))
        self.residuals = [residuals[system.row(x)] for x in self.healthy]

    def with_totals(self, rates: Sequence[Expr]) -> list[Expr]:
        """With each pivot's rate replaced by what its total lacks of the value that the starts give it."""
        starts = {x: name(START.format(x)) for x in self.healthy}
        lacking = {each.pivot: each.at_start(starts) - each.at_rest() for each in self.totals}
        return [lacking.get(x, rate) for x, rate in zip(self.healthy, rates, strict=True)]

    def rest_depends_on_path(self) -> bool:
        """Whether they rest on a continuum, on which no total picks the point.

        Memory of one order below 1 forgets what was in transit, and so keeps each sum whose rate is 0 at rest.
        """
        orders = set(self.system.order_values())
        if not self.healthy or (len(orders) <= 1 and not (self.system.delays and max(orders) >= 1)):
            return False
        parameters = {**self.system.parameters, **dict.fromkeys(self.infected, 0.0)}
        return len(vanishing_sums(self.residuals, parameters)) > len(self.totals)
