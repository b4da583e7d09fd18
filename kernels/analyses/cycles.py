"""The cycles of an ODE or a map along an axis, with the points where their stability changes."""

from dataclasses import replace
from typing import Annotated, Literal, TypedDict

import numpy as np

from kernels.analyses.thresholds import Thresholds, ThresholdsResult
from kernels.bifurcation.branches.classification import ThresholdData
from kernels.bifurcation.cycles.branch import Branch
from kernels.bifurcation.cycles.branch_switching import at_flip_point, at_hopf_point
from kernels.bifurcation.cycles.crossings import ACCURACY, Crossing
from kernels.bifurcation.cycles.cycle import Cycle
from kernels.bifurcation.cycles.extremes import Extremes
from kernels.bifurcation.cycles.notices import survey_notices
from kernels.bifurcation.cycles.problem import CycleProblem, forcing_along
from kernels.bifurcation.cycles.recurrences import Simulator
from kernels.bifurcation.cycles.survey import CycleSurvey
from kernels.bifurcation.tolerances import NEARBY
from kernels.equilibria.totals import conserved_totals, reduced
from kernels.json_types import Floats, Real, RealRows, Reals
from kernels.kinds.kind import KindName
from kernels.plan import Report, Single
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.spectra.spectrum import Stability, pairs
from kernels.systems.axis import Axis
from kernels.systems.observed import is_delayed

_End = Literal["edge", "hopf", "flip", "branch", "closed", "infinite-period", "canard", "unbounded", "lost", "limit"]


class CycleBranchData(TypedDict):
    # The first index of each array is the cycle.
    values: Floats
    periods: Floats
    extremes: dict[str, RealRows]
    """Each variable's `[lowest, highest]` on each cycle."""
    states: dict[str, Reals]
    """A point of each cycle: as `initial`, it gives that cycle."""
    multipliers: Annotated[np.ndarray, list[list[list[Real]]]]
    """For each cycle, as `[re, im]`, the largest first. Those of an unforced flow include the trivial 1."""
    stability: Annotated[np.ndarray, list[Stability]]
    ends: list[Annotated[str, _End]]
    """Why the branch begins and ends where it does."""
    iterates: dict[str, RealRows] | None
    """For a map, all the points of each cycle."""


class CycleThresholdData(TypedDict):
    type: Annotated[str, Literal["fold", "flip", "neimark-sacker", "branch"]]
    value: float
    period: float
    multiplier: list[float] | None
    """The one that crosses, as `[re, im]`."""
    changes_stability: bool
    """False if the cycle is unstable on both sides."""
    state: dict[str, Real]
    extremes: dict[str, list[Real]]
    branch: int | None
    """Null for a map's fixed point, whose branch is in `equilibria`."""


class CyclesResult(TypedDict):
    branches: list[CycleBranchData]
    thresholds: list[CycleThresholdData]
    equilibria: ThresholdsResult
    """As `thresholds` gives them."""
    kind: KindName


class Cycles(Single[CyclesResult]):
    def __init__(self, experiment: Experiment, axis: Axis, sampled: Axis, box: np.ndarray, longest: int) -> None:
        """The system has no coupling. It is simulated at the values of `sampled`."""
        system, self.span = experiment.system, (min(axis.span), max(axis.span))
        self.experiment, self.axis, self.sampled, self.longest = experiment, axis, sampled, longest
        self.equilibria = Thresholds(system, axis, box, quick=True) if system.autonomous else None
        if not system.autonomous:
            forcing_along(system, axis.name, self.span)  # which refuses a forcing that has no period
        size = len(system.variables)
        self.cost = cost_of(experiment).of(sampled.count) + (self.equilibria.cost if self.equilibria else 0)
        self.cost += axis.count * 0.02 * (1 + size**3 / 200)
        self.size = CycleSurvey.most_curves * 3 * axis.count * (3 * size + 2 * len(system.shown) + 3)

    def solve(self) -> Report[CyclesResult]:
        whole, none = self.experiment.system, ThresholdsResult(thresholds=[], branches=[])
        equilibria = self.equilibria.solve() if self.equilibria else Report(none)
        system = reduced(whole, conserved_totals(whole, moving={self.axis.name: self.span}))
        problem = CycleProblem(system, self.axis.name, self.span, self.axis.count)
        with np.errstate(all="ignore"):
            survey = self._surveyed(problem, equilibria.result["thresholds"])
            terms = [key for key, term in whole.terms.items() if not is_delayed(term)]
            extremes = Extremes(problem, [*whole.states, *terms])
            branches = [_branch(branch, extremes) for branch in survey.curves]
            thresholds = [_threshold(*each, extremes) for each in _distinct(survey.curves)]
        if problem.discrete:
            thresholds += map(_of_fixed_point, equilibria.result["thresholds"])
        result: CyclesResult = {
            "branches": branches,
            "thresholds": sorted(thresholds, key=lambda each: each["value"]),
            "equilibria": equilibria.result,
            "kind": whole.kind.name,
        }
        return Report(result, equilibria.notices + survey_notices(survey, self.axis.name))

    def _surveyed(self, problem: CycleProblem, of_equilibria: list[ThresholdData]) -> CycleSurvey:
        survey = CycleSurvey(problem, self.longest)
        simulator = Simulator(replace(self.experiment, system=problem.system), problem)
        for found in reversed(simulator.recurrences(self.sampled)):
            survey.add_recurrence(simulator, found)
        for each in reversed(of_equilibria):
            state = np.array([each["state"][x] for x in problem.system.variables])
            if each["type"] == "hopf":
                survey.add_birth(at_hopf_point(problem, state, each["value"], each["frequency"]), "hopf", turns=1)
            elif each["type"] == "flip":
                survey.add_birth(at_flip_point(problem, state, each["value"]), "flip", turns=2)
        survey.run()
        return survey


def _distinct(branches: list[Branch]) -> list[tuple[int, Crossing]]:
    """Each threshold once, with its branch's number. Both branches find a branch point, and less precisely."""
    kept: list[tuple[int, Crossing]] = []
    found = [(index, each) for index, branch in enumerate(branches) for each in branch.crossings if each.type != "jump"]
    for index, new in sorted(found, key=lambda pair: not pair[1].changes_stability):
        same = NEARBY if new.type == "branch" else ACCURACY
        if not any(each.type == new.type and new.cycle.gap_to(each.cycle) < same for _, each in kept):
            kept.append((index, new))
    return kept


def _period(cycle: Cycle) -> float:
    return cycle.mesh.subharmonic if cycle.problem.discrete else cycle.period


def _multipliers(cycle: Cycle) -> np.ndarray:
    values = np.append(cycle.multipliers, 1) if cycle.problem.free_phase else cycle.multipliers
    return pairs(values[np.argsort(-np.abs(values), kind="stable")])


def _branch(branch: Branch, extremes: Extremes) -> CycleBranchData:
    ends = [each for why, each in branch.end_points if why in ("hopf", "flip", "branch")]
    critical = {*ends, *(each.cycle for each in branch.crossings)}
    cycles = [each if each in critical else each.at_its_value() for each in branch.points]
    ranges, starts = (np.array(each) for each in zip(*map(extremes.of, cycles), strict=True))
    return {
        "values": np.array([each.value for each in cycles]),
        "periods": np.array([_period(each) for each in cycles]),
        "extremes": dict(zip(extremes.names, np.ascontiguousarray(ranges.swapaxes(0, 1)), strict=True)),
        "states": dict(zip(extremes.names, np.ascontiguousarray(starts.T), strict=True)),
        "multipliers": np.array([_multipliers(each) for each in cycles]),
        "stability": np.array(["non-hyperbolic" if each in critical else each.stability for each in branch.points]),
        "ends": branch.ends,
        "iterates": extremes.iterates(cycles),
    }


def _threshold(branch: int, crossing: Crossing, extremes: Extremes) -> CycleThresholdData:
    cycle, multiplier = crossing.cycle, complex(crossing.multiplier)
    ranges, start = extremes.of(cycle)
    return {
        "type": crossing.type,
        "value": cycle.value,
        "period": _period(cycle),
        "multiplier": [multiplier.real, multiplier.imag],
        "changes_stability": crossing.changes_stability,
        "state": dict(zip(extremes.names, start.tolist(), strict=True)),
        "extremes": dict(zip(extremes.names, ranges.tolist(), strict=True)),
        "branch": branch,
    }


def _of_fixed_point(threshold: ThresholdData) -> CycleThresholdData:
    return {
        "type": threshold["type"],
        "value": threshold["value"],
        "changes_stability": threshold["changes_stability"],
        "state": threshold["state"],
        "period": 1,
        "multiplier": threshold["eigenvalue"],
        "extremes": {x: [value, value] for x, value in threshold["state"].items()},
        "branch": None,
    }
