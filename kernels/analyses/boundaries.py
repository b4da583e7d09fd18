"""The curves over two parameters on which equilibria meet or change stability, and the region where one is stable."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, TypedDict

import numpy as np

from kernels.analyses.thresholds import LOCAL_CODES, Thresholds, ThresholdsResult
from kernels.bifurcation.branches.classification import ThresholdType
from kernels.bifurcation.curves.curve import MOST_STEPS, BifurcationCurve
from kernels.bifurcation.curves.problem import TwoParameterProblem
from kernels.bifurcation.curves.regions import Line, Regions
from kernels.bifurcation.curves.survey import CurveSurvey, Seed
from kernels.bifurcation.tolerances import SAME
from kernels.equilibria.field import steady_form
from kernels.json_types import FloatRows, Floats, IntRows
from kernels.notices import Notice, doubt
from kernels.plan import Report, Single
from kernels.systems.axis import Axis
from kernels.systems.system import System

# A curve that is not closed reaches an edge or another curve. These lie just inside, off any round number.
_EDGES = [Line(held, share) for share in (0.0073, 0.9941) for held in (0, 1)]
_LINE_STEPS, _LINE_SAMPLES = 10, 2  # few, as a line shortens its own steps near a crossing
_MOST_SEARCHES = 3

_PointType = Literal[
    "cusp",
    "bogdanov-takens",
    "bautin",
    "zero-hopf",
    "degenerate-branch",
    "generalized-flip",
    "chenciner",
    "resonance-1:1",
    "resonance-1:2",
    "resonance-1:3",
    "resonance-1:4",
    "fold-flip",
    "fold-neimark-sacker",
    "flip-neimark-sacker",
]


class BoundaryData(TypedDict):
    type: ThresholdType
    values: FloatRows
    """Points of the curve, as `[first, second]`."""
    states: dict[str, Floats]
    """The equilibrium at each."""
    frequencies: Floats | None
    """Of the critical oscillation, in radians per unit of time or per iteration."""
    ends: list[str]
    """Why it begins and ends where it does: `edge`, `box`, `closed`, `unbounded`, `lost`, or a point's type."""


class SpecialPointData(TypedDict):
    type: Annotated[str, _PointType]
    values: list[float]
    state: dict[str, float]


class BoundariesResult(TypedDict):
    curves: list[BoundaryData]
    points: list[SpecialPointData]
    axes: list[Floats]
    stable: IntRows
    """How many equilibria are stable at each node of `axes`. The first index is the first axis."""


class Boundaries(Single[BoundariesResult]):
    def __init__(self, system: System, axes: Sequence[Axis], box: np.ndarray) -> None:
        """Each axis rises, and its `count` is that of the grid."""
        self.system, self.axes, self.box = steady_form(system), axes, box
        self.cost = sum(len(_EDGES) * Thresholds(system, axis, box, quick=True).cost for axis in axes)
        self.size = axes[0].count * axes[1].count + CurveSurvey.most_curves * MOST_STEPS * (len(box) + 3)

    def solve(self) -> Report[BoundariesResult]:
        spans = np.array([axis.span for axis in self.axes], dtype=float)
        problem = TwoParameterProblem(self.system, [axis.name for axis in self.axes], spans, self.box)
        survey, regions = CurveSurvey(problem), Regions(problem, (self.axes[0].count, self.axes[1].count))
        lines, notices = _EDGES, []
        with np.errstate(all="ignore"):
            for search in range(_MOST_SEARCHES):
                known, reports = len(survey.curves), [self._along(line) for line in lines]
                notices += [each for report in reports for each in report.notices if each.code not in LOCAL_CODES]
                if not known:
                    _measure(problem, [report.result for report in reports])
                survey.run([seed for pair in zip(lines, reports, strict=True) for seed in _seeds(problem, *pair)])
                lines = regions.divide([np.array([each.parameters for each in c.points]) for c in survey.curves])
                if not lines or (search > 0 and len(survey.curves) == known):
                    break
            stable = regions.filled()
        result: BoundariesResult = {
            "curves": [_curve(curve) for curve in survey.curves],
            "points": _points(survey),
            "axes": [axis.values() for axis in self.axes],
            "stable": stable,
        }
        return Report(result, [*dict.fromkeys(notices), *_notices(survey, unexplained_border=bool(lines))])

    def _along(self, line: Line) -> Report[ThresholdsResult]:
        held, free = self.axes[line.held], self.axes[1 - line.held]
        system = self.system.with_parameters({held.name: float(np.dot(held.span, [1 - line.share, line.share]))})
        plan = Thresholds(system, free, self.box, quick=True)
        plan.steps, plan.samples = _LINE_STEPS, _LINE_SAMPLES
        plan.also_at = np.interp(line.through, (0, 1), free.span).tolist()
        return plan.solve()


def _measure(problem: TwoParameterProblem, results: list[ThresholdsResult]) -> None:
    if branches := [branch["states"] for result in results for branch in result["branches"]]:
        problem.measure(np.hstack([[states[x] for x in problem.system.variables] for states in branches]))


def _seeds(problem: TwoParameterProblem, line: Line, report: Report[ThresholdsResult]) -> Iterator[Seed]:
    values = problem.spans @ [1 - line.share, line.share]
    for each in report.result["thresholds"]:
        values[1 - line.held] = each["value"]
        place = np.append([each["state"][x] for x in problem.system.variables], values)
        yield Seed(each["type"], place, each["frequency"], each["multiplicity"])


def _curve(curve: BifurcationCurve) -> BoundaryData:
    problem, first, places = curve.problem, curve.points[0], np.array([each.place for each in curve.points])
    return {
        "type": first.type,
        "values": places[:, -2:].copy(),
        "states": dict(zip(problem.whole.variables, np.ascontiguousarray(problem.states(places).T), strict=True)),
        "frequencies": np.array([each.frequency for each in curve.points]) if first.oscillating else None,
        "ends": curve.ends,
    }


def _points(survey: CurveSurvey) -> list[SpecialPointData]:
    """Each once, though symmetric equilibria have theirs at the same parameters."""
    points: list[SpecialPointData] = []
    problem, near = survey.problem, SAME * survey.problem.widths
    for kind, at in survey.special:
        if not any(each["type"] == kind and (np.abs(each["values"] - at.parameters) < near).all() for each in points):
            state = dict(zip(problem.whole.variables, problem.states(at.place[None])[0].tolist(), strict=True))
            points.append({"type": kind, "values": at.parameters.tolist(), "state": state})
    return sorted(points, key=lambda each: each["values"])


def _notices(survey: CurveSurvey, unexplained_border: bool) -> Iterator[Notice]:
    if survey.overflowed:
        text = f"Only {survey.most_curves} curves were followed. Narrow the axes, or give a 'box'."
        yield doubt("search-incomplete", text)
    if lost := survey.failed + [end.parameters for curve in survey.curves for end in curve.ends_for("lost")]:
        places = ", ".join(list(dict.fromkeys(f"({a:.5g}, {b:.5g})" for a, b in lost))[:4])
        yield doubt(
            "branch-lost",
            f"A curve could not be followed beyond ({', '.join(survey.problem.names)}) = {places}: it meets a corner "
            "or the domain's edge, or its mode is degenerate there.",
        )
    if unexplained_border:
        yield doubt(
            "rough-border",
            "Part of the stable region's border is none of these curves: an equilibrium goes off to infinity, leaves "
            "the 'box' or meets a corner there. That part is drawn from samples, and is only rough.",
        )
