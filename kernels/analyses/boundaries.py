"""The curves over two parameters on which equilibria meet or change stability, and the region where one is stable."""

from collections.abc import Sequence

import numpy as np

from kernels.analyses.thresholds import LOCAL_CODES, Thresholds
from kernels.bifurcation.curves.critical import OSCILLATING, CriticalPoint
from kernels.bifurcation.curves.problem import TwoParameterProblem
from kernels.bifurcation.curves.regions import Line, Regions
from kernels.bifurcation.curves.survey import MOST_CURVES, MOST_STEPS, CurveSurvey, Seed
from kernels.bifurcation.traced_curve import TracedCurve
from kernels.equilibria.field import steady_form
from kernels.notices import Notice, doubt
from kernels.plan import Report, Single, Tree
from kernels.systems.axis import Axis
from kernels.systems.system import System

# A curve that is not closed reaches an edge or another curve. These lie just inside, off any round number.
_LINES = [Line(held, share) for share in (0.0073, 0.9941) for held in (0, 1)]
_LINE_STEPS, _LINE_SAMPLES = 10, 2  # few, as a line shortens its own steps near a crossing
_FURTHER_SEARCHES = 2
_SAME_POINT = 1e-4  # of the spans. Symmetric equilibria have theirs at the same parameters


class Boundaries(Single):
    def __init__(self, system: System, axes: Sequence[Axis], box: np.ndarray) -> None:
        """Each axis rises, and its `count` is that of the grid."""
        self.system, self.axes, self.box = steady_form(system), axes, box
        self.cost = sum(len(_LINES) * Thresholds(system, axis, box, quick=True).cost for axis in axes)
        self.size = axes[0].count * axes[1].count + MOST_CURVES * MOST_STEPS * (len(box) + 3)

    def solve(self) -> Report:
        spans = np.array([axis.span for axis in self.axes], dtype=float)
        plane = TwoParameterProblem(self.system, [axis.name for axis in self.axes], spans, self.box)
        survey, regions = CurveSurvey(plane), Regions(plane, (self.axes[0].count, self.axes[1].count))
        lines = _LINES
        with np.errstate(all="ignore"):
            for _ in range(1 + _FURTHER_SEARCHES):
                known = len(survey.curves)
                survey.follow(self._seeds(survey, lines))
                searched = lines
                lines = regions.divide([np.array([each.point[-2:] for each in c.points]) for c in survey.curves])
                if not lines or (searched is not _LINES and len(survey.curves) == known):
                    break
            stable = regions.filled()
        result = {
            "curves": [_curve(plane, curve) for curve in survey.curves],
            "points": _points(plane, survey),
            "axes": [axis.values() for axis in self.axes],
            "stable": stable,
        }
        return Report(result, list(dict.fromkeys(survey.notices)) + _notes(plane, survey, bool(lines)))

    def _seeds(self, survey: CurveSurvey, lines: list[Line]) -> list[Seed]:
        """The thresholds on the lines."""
        plane, seeds, states = survey.plane, [], []
        for held, share, through in lines:
            values, axis = plane.spans @ [1 - share, share], self.axes[1 - held]
            system = self.system.with_parameters({plane.names[held]: values[held]})
            line = Thresholds(system, axis, self.box, quick=True)
            line.steps, line.samples = _LINE_STEPS, _LINE_SAMPLES
            line.also_at = [float(np.interp(each, (0, 1), axis.span)) for each in through]
            report, variables = line.solve(), plane.system.variables
            survey.notices += [each for each in report.notices if getattr(each, "code", "") not in LOCAL_CODES]
            states += [np.array([each["states"][x] for x in variables]) for each in report.result["branches"]]
            for each in report.result["thresholds"]:
                values[1 - held] = each["value"]
                place = np.append([each["state"][x] for x in variables], values)
                seeds.append((each["type"], place, each["frequency"] or 0.0, each["multiplicity"]))
        if states and not survey.curves:
            plane.measure(np.hstack(states))
        return seeds


def _curve(plane: TwoParameterProblem, curve: TracedCurve[CriticalPoint]) -> Tree:
    places, kind = np.array([each.place for each in curve.points]), curve.points[0].type
    return {
        "type": kind,
        "values": places[:, -2:].copy(),
        "states": dict(zip(plane.whole.variables, np.ascontiguousarray(plane.states(places).T), strict=True)),
        "frequencies": np.array([each.frequency for each in curve.points]) if kind in OSCILLATING else None,
        "ends": curve.ends,
    }


def _points(plane: TwoParameterProblem, survey: CurveSurvey) -> list[Tree]:
    points: list[Tree] = []
    for kind, station in survey.points:
        values, near = station.point[-2:], _SAME_POINT * np.ptp(plane.spans, axis=1)
        if not any(each["type"] == kind and (np.abs(each["values"] - values) < near).all() for each in points):
            state = dict(zip(plane.whole.variables, plane.states(station.place[None])[0].tolist(), strict=True))
            points.append({"type": kind, "values": values.tolist(), "state": state})
    return sorted(points, key=lambda each: each["values"])


def _notes(plane: TwoParameterProblem, survey: CurveSurvey, divided: bool) -> list[Notice]:
    lost = survey.failed + [
        curve.points[-end].point[-2:] for curve in survey.curves for end in (0, 1) if curve.ends[end] == "lost"
    ]
    notices = []
    if lost:
        places = ", ".join(list(dict.fromkeys(f"({a:.5g}, {b:.5g})" for a, b in lost))[:4])
        notices.append(
            doubt(
                "branch-lost",
                f"A curve could not be followed beyond ({', '.join(plane.names)}) = {places}: it meets a corner or the "
                "domain's edge, or its mode is degenerate there.",
            )
        )
    if divided:
        notices.append(
            doubt(
                "rough-border",
                "Part of the stable region's border is none of these curves: an equilibrium goes off to infinity, "
                "leaves the 'box' or meets a corner there. That part is drawn from samples, and is only rough.",
            )
        )
    return notices
