"""Every branch of equilibria along an axis, and the points where its stability changes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated, NotRequired, TypedDict

import numpy as np

from kernels.bifurcation.branches.classification import ThresholdData
from kernels.bifurcation.branches.crossings import Crossing
from kernels.bifurcation.branches.problem import Equilibrium, EquilibriumProblem, correction_cost
from kernels.bifurcation.branches.scan import UncertainStretch
from kernels.bifurcation.branches.survey import BranchSurvey, Diagram
from kernels.bifurcation.tolerances import GENERIC
from kernels.equilibria.field import Field, steady_form
from kernels.equilibria.roots import search_cost, spectrum_cost
from kernels.equilibria.steady import TotalData, described_totals, term_values, totals_notices
from kernels.equilibria.totals import conserved_totals, with_free_start
from kernels.errors import InputError, within
from kernels.json_types import Floats, Reals
from kernels.notices import Notice, doubt, note
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.plan import Report, Single
from kernels.spectra.spectrum import Stability
from kernels.systems.axis import Axis
from kernels.systems.system import System

FEWEST_STEPS, _MOST_STEPS, _QUICK_STEPS = 100, 1_000, 40
_USUAL_BRANCHES, _POINTS_PER_VARIABLE = 4, 12  # for the cost; each variable brings crossings to locate
# The codes of the notices that are about places on the axis, and not about the model.
LOCAL_CODES = (
    "uncertain-stretch",
    "stability-jump",
    "strong-resonance",
    "degenerate-threshold",
    "singular-threshold",
    "inaccurate",
)

UncertainData = TypedDict("UncertainData", {"from": float, "to": float, "reason": str})


class BranchData(TypedDict):
    values: Floats
    states: dict[str, Floats]
    stability: Annotated[np.ndarray, list[Stability]]
    terms: NotRequired[dict[str, Reals]]


class ThresholdsResult(TypedDict):
    # A forced system's `cycles`, and results stored by release 1.0, have only the first two.
    thresholds: list[ThresholdData]
    branches: list[BranchData]
    totals: NotRequired[list[TotalData]]
    angles: NotRequired[dict[str, float]]
    """The variables that were wrapped, with their periods."""
    searched_at: NotRequired[Floats]
    """Where equilibria were sought. A branch that reaches none of these values may have been missed."""
    uncertain: NotRequired[list[UncertainData]]
    """Stretches of the axis on which thresholds may be missing."""


class Thresholds(Single[ThresholdsResult]):
    def __init__(self, system: System, axis: Axis, box: np.ndarray, quick: bool = False) -> None:
        """A `quick` survey takes fewer steps and starts, and no exact algebra."""
        if system.is_integer_parameter(axis.name):
            raise InputError(
                f"'{axis.name}' counts iterations, so it cannot vary smoothly. Ask for 'equilibria' at each value.",
                "/axis/parameter",
            )
        if axis.span[0] == axis.span[1]:
            raise InputError("The axis has no length. Give 'from' and 'to' different values.", "/axis")
        system = steady_form(system)
        with within("axis"):
            system = with_free_start(system, axis)
        self.system, self.parameter, self.box, self.quick = system, axis.label, box, quick
        self.span, size = (min(axis.span), max(axis.span)), len(box)
        self.steps = _QUICK_STEPS if quick else int(np.clip(axis.count, FEWEST_STEPS, _MOST_STEPS))
        self.samples = 17 if size <= 4 and not quick else 5
        self.also_at: list[float] = []  # values at which to seek equilibria, beside the even samples
        points = min(1 + size, _USUAL_BRANCHES) * (1.5 * self.steps + _POINTS_PER_VARIABLE * size)
        self.cost = (0.5 if quick else 2.5) * search_cost(size, system.equations)
        self.cost += points * (correction_cost(size) + spectrum_cost(self.system))
        self.size = BranchSurvey.most_curves * self.steps * (size + len(system.terms) + 2)

    def solve(self) -> Report[ThresholdsResult]:
        totals = conserved_totals(self.system, {self.parameter: self.span}, in_transit=True)
        field = Field(self.system, totals, [self.parameter])
        generic = field.at({self.parameter: self.span[0] + GENERIC * (self.span[1] - self.span[0])})
        problem = EquilibriumProblem(generic, self.parameter, self.span, self.box, self.steps)
        survey = BranchSurvey(problem, self.quick)
        survey.run(self.samples, self.also_at)
        found, uncertain = sorted(survey.found, key=lambda each: each.threshold["value"]), _merged(survey.uncertain)
        result: ThresholdsResult = {
            "thresholds": [_threshold(problem, each) for each in found],
            "branches": [_branch(problem, each) for each in survey.diagrams],
            "totals": described_totals(field),
            "angles": problem.region.angles,
            "searched_at": np.sort(survey.sampled),
            "uncertain": [{"from": each.low, "to": each.high, "reason": each.reason} for each in uncertain],
        }
        constant = all(self.parameter not in each.at_start(field.starts).names for each in totals)
        notices = [*totals_notices(result["totals"], constant), *survey.notices]
        if any(each.code == "continuum" for each in notices):
            notices += _about_lost_totals(self.system, self.parameter, len(totals))
        notices += _about_stretches(self.parameter, uncertain)
        for point in survey.crossings.jumps:
            text = f"Stability jumps at {self.parameter} = {point[-1]:.6g}, where the equations are not smooth."
            notices.append(note("stability-jump", text))
        for crossing in found:
            notices += _about_threshold(problem, crossing)
        return Report(result, list(dict.fromkeys(notices)))


def _threshold(problem: EquilibriumProblem, crossing: Crossing) -> ThresholdData:
    terms = _branch(problem, Diagram(crossing.point[None], np.zeros(1)))["terms"]
    return {**crossing.threshold, "terms": {key: float(values[0]) for key, values in terms.items()}}


def _branch(problem: EquilibriumProblem, diagram: Diagram) -> BranchData:
    states = problem.region.shown(diagram.points[:, :-1])
    return {
        "values": diagram.points[:, -1].copy(),
        "states": dict(zip(problem.field.system.variables, np.ascontiguousarray(states.T), strict=True)),
        "stability": diagram.stability,
        "terms": term_values(problem.family.at(diagram.points), states),
    }


def _merged(stretches: list[UncertainStretch]) -> list[UncertainStretch]:
    """Those that overlap and have one reason become one."""
    merged: list[UncertainStretch] = []
    for each in sorted(stretches, key=lambda each: (each.reason, each.low)):
        start = each.low - Equilibrium.resolution * abs(each.low)
        if merged and merged[-1].reason == each.reason and start <= merged[-1].high:
            merged[-1] = merged[-1]._replace(high=max(merged[-1].high, each.high))
        else:
            merged.append(each)
    return sorted(merged)


def _about_lost_totals(system: System, parameter: str, kept: int) -> Iterator[Notice]:
    if len(conserved_totals(system, in_transit=True)) > kept:
        text = (
            f"A conserved total cannot be kept along the axis, as its weights are not powers of {parameter}. Write the "
            "model in amounts, whose weights are constant, or ask for 'equilibria' at each value."
        )
        yield doubt("continuum", text)


def _about_stretches(parameter: str, stretches: list[UncertainStretch]) -> Iterator[Notice]:
    places = defaultdict(list)
    for each in stretches:
        low, high = f"{each.low:.6g}", f"{each.high:.6g}"
        places[each.reason].append(low if low == high else f"{low} to {high}")
    for reason, found in places.items():
        listed = ", ".join(found if len(found) <= 5 else [*found[:5], "…"])
        yield doubt("uncertain-stretch", f"Thresholds may be missing at {parameter} = {listed}: {reason}.")


def _about_threshold(problem: EquilibriumProblem, crossing: Crossing) -> Iterator[Notice]:
    each = crossing.threshold
    place = f"The {each['type']} point at {problem.parameter} = {each['value']:.9g}"
    if each["resonance"]:
        text = f"{place} is at the strong resonance {each['resonance']}, where no circle need be born."
        yield note("strong-resonance", text)
    elif each["criticality"] == "degenerate":
        text = f"{place} is degenerate: terms up to the third order do not decide its criticality."
        yield note("degenerate-threshold", text)
    if each["type"] == "singular":
        text = f"{place} has the eigenvalue B/(1 − α), where the derivative's implicit equation has no solution."
        yield note("singular-threshold", text)
    if crossing.flat:
        yield doubt("inaccurate", f"{place} is not transversal, so it is located less precisely.")
    elif crossing.error > NEGLIGIBLE * max(problem.units(crossing.point)[-1], abs(each["value"])):
        yield doubt("inaccurate", f"{place} may be off by {crossing.error:.1g}, as rounding blurs its eigenvalue.")
