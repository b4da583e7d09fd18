"""The cycles of an ODE or a map along an axis, with the points where their stability changes."""

from dataclasses import replace

import numpy as np

from kernels.analyses.equilibria import pairs
from kernels.analyses.thresholds import Thresholds
from kernels.bifurcation.cycles.branch import Branch
from kernels.bifurcation.cycles.branch_switching import at_flip_point, at_hopf_point
from kernels.bifurcation.cycles.crossings import Crossing
from kernels.bifurcation.cycles.cycle import Cycle, SharedWork
from kernels.bifurcation.cycles.extremes import Extremes
from kernels.bifurcation.cycles.notices import survey_notices
from kernels.bifurcation.cycles.problem import CycleProblem, forcing_along
from kernels.bifurcation.cycles.recurrences import Simulator
from kernels.bifurcation.cycles.survey import MOST_BRANCHES, CycleSurvey
from kernels.equilibria.field import Field
from kernels.equilibria.totals import conserved_totals, reduced
from kernels.plan import Report, Single, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.systems.axis import Axis

_SAME_THRESHOLD = (1e-7, 1e-3)  # between signatures; the second for a branch point, which both its branches find


class Cycles(Single):
    def __init__(self, experiment: Experiment, axis: Axis, sampled: Axis, box: np.ndarray, longest: int) -> None:
        """The system has no coupling. It is simulated at the values of `sampled`."""
        system, self.span = experiment.system, (min(axis.span), max(axis.span))
        self.experiment, self.axis, self.sampled, self.longest = experiment, axis, sampled, longest
        self.equilibria = Thresholds(system, axis, box, quick=True) if system.autonomous else None
        if not system.autonomous:
            forcing_along(system, axis.name, self.span)
        size = len(system.variables)
        self.cost = cost_of(experiment).of(sampled.count) + (self.equilibria.cost if self.equilibria else 0)
        self.cost += axis.count * 0.02 * (1 + size**3 / 200)
        self.size = MOST_BRANCHES * 3 * axis.count * (3 * size + 2 * len(system.shown) + 3)

    def solve(self) -> Report:
        whole = self.experiment.system
        at_rest = self.equilibria.solve() if self.equilibria else Report({"thresholds": [], "branches": []})
        system = reduced(whole, conserved_totals(whole, moving={self.axis.name: self.span}))
        problem, sizes = CycleProblem(system, self.axis.name, self.span), Field(system).scales
        survey = CycleSurvey(SharedWork(self.axis.count), self.longest, problem.discrete)
        simulator = Simulator(replace(self.experiment, system=system), problem)
        with np.errstate(all="ignore"):
            for found in reversed(simulator.returns(self.sampled)):
                survey.simulated(simulator, found, sizes)
            for each in reversed(at_rest.result["thresholds"]):
                place = problem, np.array([each["state"][x] for x in system.variables]), each["value"]
                if each["type"] == "hopf":
                    survey.born(at_hopf_point(*place, each["frequency"], sizes, survey.work), "hopf", 1)
                elif each["type"] == "flip":
                    survey.born(at_flip_point(*place, sizes, survey.work), "flip", 2)
            survey.finish()
            extremes = Extremes(problem, whole.shown)
            branches = [_branch(branch, extremes) for branch in survey.branches]
            thresholds = [_threshold(*each, extremes) for each in _distinct(survey.branches)]
        if problem.discrete:
            thresholds += map(_of_fixed_point, at_rest.result["thresholds"])
        result = {
            "branches": branches,
            "thresholds": sorted(thresholds, key=lambda each: each["value"]),
            "equilibria": at_rest.result,
            "kind": whole.kind.name,
        }
        return Report(result, at_rest.notices + survey_notices(survey, self.axis.name))


def _distinct(branches: list[Branch]) -> list[tuple[int, Crossing]]:
    kept: list[tuple[int, Crossing]] = []
    found = [(index, each) for index, branch in enumerate(branches) for each in branch.crossings if each.type != "jump"]
    for index, crossing in sorted(found, key=lambda pair: not pair[1].changes_stability):
        own, scale = (
            crossing.cycle.invariants,
            _SAME_THRESHOLD[crossing.type == "branch"] * crossing.cycle.invariant_units,
        )
        others = [each.cycle for _, each in kept if each.type == crossing.type]
        if not any((np.abs(other.invariants - own) < scale).all() for other in others):
            kept.append((index, crossing))
    return kept


def _multipliers(cycle: Cycle) -> np.ndarray:
    values = np.append(cycle.multipliers, [1] * cycle.mesh.problem.free_phase)
    return pairs(values[np.argsort(-np.abs(values), kind="stable")])


def _branch(branch: Branch, extremes: Extremes) -> Tree:
    cycles = branch.points
    ends = [each for why, each in branch.end_points if why in ("hopf", "flip", "branch")]
    critical = {*ends, *(each.cycle for each in branch.crossings)}
    stability = ["non-hyperbolic" if each in critical else each.stability for each in cycles]
    cycles = [each if each in critical else each.at_its_value() for each in cycles]
    ranges, starts = (np.array(each) for each in zip(*map(extremes.of, cycles), strict=True))
    return {
        "values": np.array([each.value for each in cycles]),
        "periods": np.array([each.mesh.subharmonic if each.mesh.problem.discrete else each.period for each in cycles]),
        "extremes": dict(zip(extremes.names, np.ascontiguousarray(ranges.swapaxes(0, 1)), strict=True)),
        "states": dict(zip(extremes.names, np.ascontiguousarray(starts.T), strict=True)),
        "multipliers": np.array([_multipliers(each) for each in cycles]),
        "stability": np.array(stability),
        "ends": branch.ends,
        "iterates": extremes.iterates(cycles),
    }


def _threshold(branch: int, crossing: Crossing, extremes: Extremes) -> Tree:
    cycle, multiplier = crossing.cycle, complex(crossing.multiplier)
    ranges, start = extremes.of(cycle)
    return {
        "type": crossing.type,
        "value": cycle.value,
        "period": cycle.mesh.subharmonic if cycle.mesh.problem.discrete else cycle.period,
        "multiplier": [multiplier.real, multiplier.imag],
        "changes_stability": crossing.changes_stability,
        "state": dict(zip(extremes.names, start.tolist(), strict=True)),
        "extremes": dict(zip(extremes.names, ranges.tolist(), strict=True)),
        "branch": branch,
    }


def _of_fixed_point(threshold: Tree) -> Tree:
    return {key: threshold[key] for key in ("type", "value", "changes_stability", "state")} | {
        "period": 1,
        "multiplier": threshold["eigenvalue"],
        "extremes": {x: [value, value] for x, value in threshold["state"].items()},
        "branch": None,
    }
