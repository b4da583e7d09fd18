"""Every branch of equilibria along an axis, and the points where its stability changes."""

from itertools import pairwise

import numpy as np

from kernels.analyses.plan import Report, Single, Tree
from kernels.errors import InputError
from kernels.solvers.axis import Axis
from kernels.stability.continuation import Curve
from kernels.stability.crossings import Crossings, Threshold
from kernels.stability.field import Field, steady_form
from kernels.stability.roots import find_roots, root_notes, search_cost
from kernels.stability.search import inside
from kernels.systems.system import System

MOST_BRANCHES = 40
FEWEST_STEPS, _MOST_STEPS = 100, 1_000
_MOST_EXTRA_SAMPLES = 8


class Thresholds(Single):
    def __init__(self, system: System, axis: Axis, box: np.ndarray) -> None:
        if axis.initial:
            raise InputError("Equilibria do not depend on the start. Give a 'parameter'.", "/axis/initial")
        if axis.span[0] == axis.span[1]:
            raise InputError("The axis has no length. Give 'from' and 'to' different values.", "/axis")
        self.system, self.parameter, self.box = steady_form(system), axis.name, box
        self.span, self.steps = (min(axis.span), max(axis.span)), int(np.clip(axis.count, FEWEST_STEPS, _MOST_STEPS))
        # Where along the axis equilibria are sought: off the round numbers, at which branches tend to meet.
        self.samples = np.linspace(0.0013, 0.9971, 17 if len(box) <= 4 else 5)
        self.cost = len(self.samples) * search_cost(len(box)) / 4 + 2e-3 * self.steps * (1 + len(box) ** 2 / 10)
        self.size = MOST_BRANCHES * self.steps * (len(box) + 2)

    def solve(self) -> Report:
        survey = _Survey(Curve(Field(self.system), self.parameter, self.span, self.box, self.steps))
        low, high = self.span
        with np.errstate(all="ignore"):
            survey.explore([low + share * (high - low) for share in self.samples.tolist()])
            # A branch may exist only between two folds or branch points.
            ends = sorted(
                {low, high, *(each["value"] for each in survey.thresholds if each["type"] in ("fold", "branch"))}
            )
            gaps = [(a, b) for a, b in pairwise(ends) if not any(a < v < b for v in survey.sampled)]
            survey.explore([a + 0.4871 * (b - a) for a, b in gaps if b - a > 1e-6 * (high - low)][:_MOST_EXTRA_SAMPLES])
        thresholds = sorted(survey.thresholds, key=lambda each: each["value"])
        return Report({"thresholds": thresholds, "branches": survey.described}, list(dict.fromkeys(survey.notes())))


class _Survey:
    def __init__(self, curve: Curve) -> None:
        self.curve, self.crossings = curve, Crossings(curve)
        self.sampled: list[float] = []
        self.branches: list[np.ndarray] = []
        self.described: list[Tree] = []
        self.thresholds: list[Threshold] = []
        self._places: list[np.ndarray] = []
        self._warnings: list[str] = []

    def explore(self, values: list[float]) -> None:
        if not values:
            return
        curve, seeds = self.curve, []
        # A branch need only be found at one of the values, so they share the effort of a few searches.
        field, thoroughness = curve.field.at({curve.parameter: np.array(values)}), min(0.4, 2.5 / len(values))
        for value, roots in zip(values, find_roots(field, curve.box, len(values), thoroughness), strict=True):
            self._warnings += root_notes(roots)
            distances = np.abs(roots.points - curve.field.system.initial).max(axis=1)
            seeds += [np.append(point, value) for point in roots.points[np.argsort(distances, kind="stable")]]
        if seeds and not self.sampled:
            sizes = np.abs(seeds)[:, :-1].T
            curve.typical = np.array([np.median(row[row > 0]) if row.any() else 1.0 for row in sizes])
        self.sampled += values
        for seed in seeds:
            if len(self.branches) == MOST_BRANCHES:
                self._warnings.append(f"Only {MOST_BRANCHES} branches were followed. Choose among them with 'box'.")
                return
            if not any(curve.passes_through(branch, seed) for branch in self.branches):
                self._follow(seed)

    def _follow(self, seed: np.ndarray) -> None:
        curve = self.curve
        traced = (curve.straight(seed[:-1]), True) if curve.stays_put(seed[:-1]) else curve.traced(seed)
        if traced is None or not traced[1]:
            self._warnings.append(
                "A branch could not be followed to the end of the axis: it meets the domain's edge or a corner, or is "
                "a multiple root throughout. It may have further thresholds."
            )
        if traced is None or len(traced[0]) < 2:
            return
        branch, variables = traced[0], curve.field.system.variables
        spectra = [curve.spectrum(point) for point in branch]
        found = list(self.crossings.along(branch, spectra))
        for _, point, threshold in found:
            self._add(point, threshold | {"branch": len(self.branches)})
        # Thresholds join the branch as points, so that its stable and unstable parts meet exactly there.
        at = [index + 1 for index, _, threshold in found if threshold["eigenvalue"]]
        points = np.insert(
            branch,
            at,
            np.reshape([p for _, p, each in found if each["eigenvalue"]], (len(at), branch.shape[1])),
            axis=0,
        )
        stability = np.insert(np.array([each.stability for each in spectra], dtype="U14"), at, "non-hyperbolic")
        states = dict(zip(variables, np.ascontiguousarray(points.T), strict=False))
        self.branches.append(branch)
        self.described.append({"values": points[:, -1].copy(), "states": states, "stability": stability})

    def _add(self, point: np.ndarray, threshold: Threshold) -> None:
        """Both branches through a branch point find it."""
        low, high = self.curve.span
        if not (
            inside(point[None, :-1], self.curve.box + np.outer(self.curve.typical, [-1e-7, 1e-7]))[0]
            and low <= point[-1] <= high
        ):
            return
        for place, known in zip(self._places, self.thresholds, strict=True):
            if known["type"] == threshold["type"] and self.curve.distance(place, point) < 1e-5:
                changes = known["changes_stability"] or threshold["changes_stability"]
                known |= (threshold if known["eigenvalue"] is None else {}) | {"changes_stability": changes}
                return
        self._places.append(point)
        self.thresholds.append(threshold)

    def notes(self) -> list[str]:
        parameter, warnings = self.curve.parameter, list(self._warnings)
        for value in self.crossings.jumps:
            warnings.append(f"Stability jumps at {parameter} = {value:.6g}, where the equations are not smooth.")
        for each in self.thresholds:
            place = f"The {each['type']} point at {parameter} = {each['value']:.9g}"
            if each["resonance"]:
                warnings.append(
                    f"{place} is at the strong resonance {each['resonance']}, where no circle need be born."
                )
            elif each["criticality"] == "degenerate":
                warnings.append(f"{place} is degenerate: terms up to the third order do not decide its criticality.")
            if each["transversality"] is not None and abs(each["transversality"]) * np.ptp(self.curve.span) < 1e-6:
                warnings.append(f"{place} is not transversal, so it is located less precisely.")
        return warnings
