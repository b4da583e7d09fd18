"""Locates and names the points of a branch where modes cross into or out of the stable region."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kernels.bifurcation.branches.problem import EquilibriumProblem, Path
from kernels.bifurcation.branches.scan import Scan
from kernels.bifurcation.normal_forms import CriticalMode, Derivatives, strong_resonance
from kernels.equilibria.totals import reduced
from kernels.expressions.derivatives import differentiate
from kernels.expressions.evaluate import evaluate
from kernels.lazy import lazy
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.spectrum import Spectrum

Threshold = dict[str, Any]
_SAME_POINT = 1e-6  # as a share of a step
_AT_POINT = 2e-9  # as a share of each coordinate's size
_PATH_ERROR = 1e-12  # a path that is worse than this is drawn again, over a shorter stretch
_FLAT = 1e-4  # a crossing this much slower than the mode is just beside it is not transversal
_CAUTION = 50  # by how much a mode's doubt overstates its usual error


class Crossing(NamedTuple):
    step: int  # the index of the branch's point before it
    point: np.ndarray
    threshold: Threshold
    error: float = 0.0  # of its value, from rounding
    flat: bool = False  # whether the mode has no speed as it crosses


class Crossings:
    def __init__(self, problem: EquilibriumProblem) -> None:
        self.problem, self.system = problem, problem.field.system
        self.jumps: list[np.ndarray] = []  # points where stability changes without a mode crossing

    @lazy
    def _derivatives(self) -> Derivatives:
        return Derivatives(reduced(self.system, self.problem.field.totals), self.problem.parameter)

    def along(self, scan: Scan) -> Iterator[Crossing]:
        """In the order of the branch, and then the turning points at which nothing crosses."""
        turns = set(scan.turns().tolist())
        for index in range(len(scan.points) - 1):
            ends = scan.spectra[index : index + 2]
            if ends[0].unstable == ends[1].unstable or any(np.isnan(each.eigenvalues).any() for each in ends):
                continue
            jumps = len(self.jumps)
            found = list(self._in_step(scan, index))
            yield from found if ends[0].unstable < ends[1].unstable else reversed(found)
            if len(self.jumps) > jumps:
                turns -= {index, index + 1}
            for fold in (each.point for each in found if each.threshold["type"] == "fold"):
                beside = [
                    turn for turn in turns if turn in (index, index + 1) or self.problem.level(fold, scan.points[turn])
                ]
                turns -= set(sorted(beside, key=lambda turn: abs(turn - index - 0.5))[:1])
        # A branch that turns back with no change of stability is the side branch of a pitchfork.
        for index in sorted(turns):
            point = self._turning_point(scan.points[index - 1], scan.points[index + 1])
            yield Crossing(index, point, self._entry("branch", point, False) | {"frequency": 0.0})

    def _in_step(self, scan: Scan, index: int) -> Iterator[Crossing]:
        """Towards the less stable end the modes cross in their order, so each in turn is followed to its zero."""
        calm, wild = sorted((index, index + 1), key=lambda at: scan.spectra[at].unstable)
        noise, whole = np.fmax(*scan.noise[index : index + 2]), self.problem.between(*scan.points[[calm, wild]])
        mode, last = scan.spectra[calm].unstable, scan.spectra[wild].unstable
        while mode < last:
            # A mode that rests on the boundary has no sign there, so it leaves when it is beyond its doubt.
            resting = bool(scan.spectra[calm].neutral[mode : mode + 1].any())

            def height(point: np.ndarray, mode: int = mode, resting: bool = resting) -> float:
                found = scan.spectrum(point, noise)
                if mode >= len(found.excess):
                    return found.without_root
                return float(found.excess[mode] - resting * found.doubt[mode])

            path, where = self._located(whole, height)
            point, beyond = path(where), scan.spectrum(path(where + _SAME_POINT), noise)
            crossed = max(1, int((beyond.excess[mode:last] > resting * beyond.doubt[mode:last]).sum()))
            if self._jumps(scan, index, path, where):
                self.jumps.append(point)
            else:
                beyond = beyond if mode < len(beyond.excess) else scan.spectra[wild]
                threshold = self._named(
                    point, scan.spectrum(point, noise), beyond, mode, crossed, self._turns(scan, index, path, where)
                )
                crossed += crossed % 2 * bool(threshold["eigenvalue"][1])
                before, after = path(where - 1e-3), path(where + 1e-3)
                rise = np.float64(height(after) - height(before))
                slope = rise / (after[-1] - before[-1])
                flat = abs(rise / self.problem.distance(before, after)) < _FLAT * scan.steepness(index, mode)
                self._add_rates(threshold, point, float(slope))
                error = beyond.doubt[mode] / abs(slope) / (1 if resting else _CAUTION)
                yield Crossing(index, point, threshold, 0.0 if beyond.roots is not None else float(error), flat)
            mode += crossed

    def _located(self, path: Path, height: Callable[[np.ndarray], float]) -> tuple[Path, float]:
        where = _zero(lambda at: height(path(at)))
        while path.error > _PATH_ERROR:
            closer = self.problem.between(path(where - 0.2), path(where + 0.2))
            if not (closer.error < path.error / 2 and height(closer(-1)) < 0 < height(closer(1))):
                break
            path = closer
            where = _zero(lambda at, path=path: height(path(at)))  # type: ignore[misc]
        return path, where

    def _turns(self, scan: Scan, index: int, path: Path, where: float) -> bool:
        """Whether the parameter turns back there. Where the step is too flat to show it, points further off decide."""
        here = path(where)
        least = (1e-14 + 10 * path.error) * (self.problem.units(here)[-1] + abs(here[-1]))
        sides = np.array([path(where + shift)[-1] for shift in (-0.3, 0.3)]) - here[-1]
        if np.abs(sides).min() <= least:
            offsets = scan.points[:, -1] - here[-1]
            clear = np.flatnonzero(np.abs(offsets) > least)
            sides = offsets[[*clear[clear <= index][-1:], *clear[clear > index][:1]]]
        return len(sides) == 2 and bool(sides[0] * sides[1] > 0)

    def _jumps(self, scan: Scan, index: int, path: Path, where: float) -> bool:
        """Whether an entry of the Jacobian changes at this point by a good share of what it does far round it."""
        gap = min(2, _AT_POINT / self.problem.distance(path(-1), path(1)))
        near = [path(at) for at in np.clip([where - gap, where + gap], -1, 1)]
        around = [scan.points[at] for at in scan.beside(index, 1e3 * _AT_POINT)]
        before, after, *others = (self.problem.family.linearisation(each, scan.noise[index]) for each in near + around)
        drift = sum(np.fmin(*(np.abs(each.matrix - side.matrix) for side in (before, after))) for each in others)
        smooth = 0.1 * drift + 1e-4 * np.abs(after.matrix) + 100 * (0 if after.noise is None else after.noise)
        return bool((np.abs(after.matrix - before.matrix) > np.where(np.isfinite(smooth), smooth, 0)).any())

    def _turning_point(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        path, where = self.problem.between(a, b), 0.0
        for gap in (0.5, 0.1, 0.01, 0.01):
            left, middle, right = (path(where + shift)[-1] for shift in (-gap, 0, gap))
            where = float(np.clip(where + gap * (left - right) / (2 * (left + right - 2 * middle) or math.inf), -1, 1))
        return path(where)

    def _entry(self, kind: str, point: np.ndarray, changes_stability: bool, multiplicity: int = 1) -> Threshold:
        return {
            "type": kind,
            "value": float(point[-1]),
            "state": dict(zip(self.system.variables, self.problem.region.shown(point[:-1]).tolist(), strict=True)),
            **dict.fromkeys(["coefficient", "criticality", "transversality", "resonance", "eigenvalue", "frequency"]),
            "multiplicity": multiplicity,
            "changes_stability": changes_stability,
        }

    def _named(
        self, point: np.ndarray, found: Spectrum, beyond: Spectrum, mode: int, crossed: int, turns: bool
    ) -> Threshold:
        """`beyond` is the spectrum just past the point, where the mode stands out from any that rest there."""
        kind: str = beyond.crossing(mode)
        value, frequency = complex(found.rest), 0.0
        if kind == "fold":
            kind = "fold" if turns else "branch"
        else:
            modes = np.append(found.modes[np.isfinite(found.modes)], beyond.modes[mode] * (1 + 1e-3))
            value = complex(modes[np.abs(modes - beyond.modes[mode]).argmin()])
            value = complex(value.real, abs(value.imag) if kind in ("hopf", "neimark-sacker") else 0)
            frequency = math.nan if kind == "singular" else self._frequency(point, found, value)
        threshold = self._entry(kind, point, mode == 0, max(1, crossed // 2 if value.imag else crossed))
        return threshold | {"eigenvalue": [value.real, value.imag], "frequency": frequency}

    def _frequency(self, point: np.ndarray, found: Spectrum, value: complex) -> float:
        if found.roots is not None:
            return float(np.angle(value)) if found.discrete else value.imag
        linear = self.problem.family.linearisation(point)
        return self.system.kind.frequency(value, max(linear.orders, default=1.0), linear.normalization)

    def _add_rates(self, threshold: Threshold, point: np.ndarray, slope: float) -> None:
        """The transversality, which is `slope` where there is no exact formula, and the normal form."""
        if threshold["type"] in ("fold", "branch", "singular"):
            return
        linear, kind = self.problem.family.linearisation(point), self.system.kind
        threshold["transversality"] = slope
        if linear.mixed or kind.normalized or (kind.discrete and kind.memory):
            return
        value = complex(*threshold["eigenvalue"])
        if threshold["type"] == "neimark-sacker":
            threshold["resonance"] = strong_resonance(value)
        self._add_normal_form(threshold, point, linear, value)

    def _transversality(self, mode: CriticalMode, order: float | None) -> float:
        rate, value, parameter = mode.velocity(), mode.value, self.problem.parameter
        if order is None:
            return (rate / value).real
        here = {**self.system.parameters, parameter: mode.point[-1]}
        widening = float(evaluate(differentiate(self.system.orders[:1], parameter), here)[0])
        if order == 1 and not widening:
            return rate.real
        return math.pi / 2 * widening - (rate / value).imag

    def _add_normal_form(self, threshold: Threshold, point: np.ndarray, linear: Linearisation, value: complex) -> None:
        order, totals = max(linear.orders, default=None), self.problem.field.totals
        pivots = [self.system.variables.index(each.pivot) for each in totals]
        mode = CriticalMode(self._derivatives, np.delete(point, pivots), linear.matrix, value, linear.delayed)
        if not linear.delayed:
            if math.isnan(rate := self._transversality(mode, order)):  # another eigenvalue is critical too
                threshold["criticality"] = "degenerate"
                return
            threshold["transversality"] = rate
        if order in (None, 1) and threshold["multiplicity"] == 1 and threshold["resonance"] in (None, "1:4"):
            coefficient, criticality = mode.coefficient()
            # The eigenvector has unit length in all the variables, those that totals fix included.
            weights = self.problem.family.evaluated(point)[1][pivots, :-1]
            fixed = np.delete(weights, pivots, axis=1) @ mode.q / weights[range(len(pivots)), pivots]
            if math.isfinite(coefficient):
                threshold["coefficient"] = coefficient / (1 + float(np.linalg.norm(fixed)) ** 2)
            threshold["criticality"] = None if threshold["resonance"] else criticality


def _zero(height: Callable[[float], float]) -> float:
    """Of a function that rises through 0 over [−1, 1], or the end at which it is already there."""
    from scipy.optimize import brentq  # slow to import, and most requests never need it

    height = cache(height)
    if not height(-1.0) < 0:
        return -1.0
    return float(brentq(height, -1, 1, xtol=1e-13, maxiter=200, disp=False)) if height(1.0) > 0 else 1.0
