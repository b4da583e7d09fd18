"""The basic reproduction number R0, with its formula and elasticities."""

from collections.abc import Mapping, Sequence
from typing import Literal, NotRequired, TypedDict

from kernels.epidemics.next_generation import NextGeneration
from kernels.epidemics.seasonal import SeasonalGeneration, require_seasonal, with_clocks_as_time
from kernels.epidemics.threshold import ThresholdTest
from kernels.equilibria.field import steady_form
from kernels.expressions.printing import as_latex, as_text
from kernels.expressions.tree import ZERO, Expr, name, walk
from kernels.json_types import FloatRows, Real
from kernels.notices import Notice, doubt
from kernels.numerics.rounding import to_digits
from kernels.plan import Report, Single
from kernels.systems.system import System

_TRUSTED = 1e-6  # the relative error beyond which R0 is in doubt


class ReproductionNumberResult(TypedDict):
    value: float
    formula: str | None
    """In the parameters, where there is a short one."""
    latex: str | None
    state: dict[str, float]
    """The disease-free one, at t = 0 if it is periodic."""
    new_infections: dict[str, str]
    indices: dict[str, Real]
    """Each parameter's elasticity: the relative change in R0 for one in it."""
    next_generation_matrix: FloatRows
    """Among the compartments of `new_infections`: the cases of each row's kind that one of each column's causes.

    It is empty if the coefficients are periodic, since an operator then takes its place.
    """
    stability: Literal["stable", "unstable"]
    """Of the disease-free state, by the test for the model's kind."""
    is_threshold: bool
    """Whether that changes at R0 = 1."""
    period: NotRequired[float]
    """Of the coefficients, if they depend on time."""
    averaged_value: NotRequired[Real]
    """What the means of F and V over that period would give. It is no threshold."""


class ReproductionNumber(Single[ReproductionNumberResult]):
    def __init__(self, system: System, infected: Sequence[str], given: Mapping[str, Expr] | None) -> None:
        system, given = with_clocks_as_time(steady_form(system, forced=True), infected, given)
        self.system, self.infected, self.given = system, infected, given
        if not system.autonomous:
            require_seasonal(self.system, given)
        self.cost = 0.3 + 2e-4 * len(self.system.variables) * len(self.system.parameters)
        if not system.autonomous:
            self.cost += 0.5 + 0.02 * len(self.system.parameters) * (1 + len(infected) ** 3 / 50)
        self.size = len(infected) ** 2 + len(self.system.parameters) + len(self.system.variables)

    def solve(self) -> Report[ReproductionNumberResult]:
        generation = NextGeneration if self.system.autonomous else SeasonalGeneration
        found, parameters = generation(self.system, self.infected, self.given), self.system.parameters
        formula, test = found.formula(), found.threshold_test()
        state = dict.fromkeys(self.system.variables, 0.0) | dict(zip(found.healthy, found.point.tolist(), strict=True))
        result: ReproductionNumberResult = {
            "value": found.value,
            "formula": as_text(formula, parameters) if formula else None,
            "latex": as_latex(formula) if formula else None,
            "state": {x: to_digits(value) for x, value in state.items()},
            "new_infections": {x: as_text(f, parameters) for x, f in zip(self.infected, found.infections, strict=True)},
            "indices": found.elasticities(),
            "next_generation_matrix": found.matrix,
            "stability": "unstable" if test.unstable else "stable",
            "is_threshold": test.is_threshold,
        }
        if isinstance(found, SeasonalGeneration):
            result["period"], result["averaged_value"] = found.mesh.period, found.averaged
        return Report(result, _notices(found, test))


def _may_be_immune(found: NextGeneration, x: str) -> bool:
    """A flag is not, unless it is part of a sum with the susceptible. Nor is a count of infections."""
    equations = found.system.equations
    if (rate := equations[found.system.row(x)]) is ZERO:
        sums = (each for each in walk(equations) if each.op == "add" and name(x) in each.args)
        return any(each.names & {*found.pools} for each in sums)
    return rate.names.isdisjoint(found.pools) or any(x in each.names for each in equations)


def _notices(found: NextGeneration, test: ThresholdTest) -> list[Notice]:
    notices, starts = [], dict(zip(found.system.variables, found.system.initial, strict=True))
    if found.error > _TRUSTED:
        cause = "its terms all but cancel" if found.system.autonomous else "its rates change too sharply or too fast"
        notices.append(doubt("inaccurate", f"R0 may be off by {found.error:.1g} of itself, as {cause}."))
    if not test.is_threshold:
        if test.unstable_below_one:
            cause = "is unstable even with R0 below 1, from the population's own dynamics, a delay or too long a step"
        else:
            cause = "can be stable with R0 above 1, by this kind's own test"
        text = f"R0 = 1 is not where stability changes: the disease-free state {cause}. See 'thresholds'."
        notices.append(doubt("not-a-threshold", text))
    rest = zip(found.healthy, found.point, strict=True)
    kept = [x for x, value in rest if x not in (*found.pools, *found.system.lag_variables) and value == starts[x] != 0]
    kept = [x for x in kept if _may_be_immune(found, x)]
    if kept and found.pools:
        text = (
            f"The disease-free state keeps {kept[0]} at its start, {starts[kept[0]]:g}. If those are immune, "
            "this is an effective number: start them as susceptible for the basic one."
        )
        notices.append(doubt("effective-number", text))
    return notices
