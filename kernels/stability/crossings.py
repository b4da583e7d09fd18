"""Locates and names the points of a branch where eigenvalues cross into or out of the stable region."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from kernels.lazy import lazy
from kernels.stability.continuation import Curve
from kernels.stability.mixed_orders import characteristic_roots
from kernels.stability.normal_forms import CriticalMode, Derivatives, strong_resonance
from kernels.stability.spectrum import Spectrum

Path = Callable[[float], np.ndarray]
Threshold = dict[str, Any]
_SAME_POINT = 1e-6  # as a share of a step


class Crossings:
    def __init__(self, curve: Curve) -> None:
        self.curve = curve
        self.jumps: list[float] = []  # parameter values where stability changes without an eigenvalue crossing

    @lazy
    def _derivatives(self) -> Derivatives:
        return Derivatives(self.curve.field.system, self.curve.parameter)

    def along(self, branch: np.ndarray, spectra: list[Spectrum]) -> Iterator[tuple[int, np.ndarray, Threshold]]:
        """Each threshold, after the index of the point before it and its own point."""
        rising = np.sign(np.diff(branch[:, -1]))
        turns = set((np.flatnonzero(rising[:-1] * rising[1:] < 0) + 1).tolist())
        for index in range(len(branch) - 1):
            before, after = spectra[index].unstable, spectra[index + 1].unstable
            if before == after:
                continue
            path, jumps = self.curve.between(branch[index], branch[index + 1]), len(self.jumps)
            for where, counts in self._changes(path, before, after):
                turn = turns & {index, index + 1}
                threshold = self._named(path(where), counts, bool(turn))
                turns -= turn if threshold["type"] == "fold" else set()
                yield index, path(where), threshold
            turns -= {index, index + 1} if len(self.jumps) > jumps else set()
        # A branch that turns back with no change of stability is the side branch of a pitchfork.
        for index in sorted(turns):
            point = self._turning_point(branch[index - 1], branch[index + 1])
            yield index, point, self._entry("branch", point, False)

    def _changes(self, path: Path, before: int, after: int) -> Iterator[tuple[float, tuple[int, int]]]:
        """Bisect on the number of unstable eigenvalues, which also sees several cross at once."""
        start = -1.0
        for _ in range(self.curve.field.size):
            low, high = start, 1.0
            while high - low > 1e-12:
                middle = (low + high) / 2
                low, high = (middle, high) if self.curve.spectrum(path(middle)).unstable == before else (low, middle)
            start = high + _SAME_POINT
            count = self.curve.spectrum(path(start)).unstable if start < 1 else after
            sides = [self.curve.linearisation(path(where))[0] for where in (low, high)]
            if not np.allclose(sides[0], sides[1], rtol=0, atol=1e-4 * max(1, np.abs(sides).max())):
                self.jumps.append(float(path(high)[-1]))
            elif count != before:
                yield high, (before, count)
            before = count
            if before == after:
                return

    def _turning_point(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        path, where = self.curve.between(a, b), 0.0
        for gap in (0.5, 0.1, 0.01, 0.01):
            left, middle, right = (path(where + shift)[-1] for shift in (-gap, 0, gap))
            where = float(np.clip(where + gap * (left - right) / (2 * (left + right - 2 * middle) or math.inf), -1, 1))
        return path(where)

    def _entry(self, kind: str, point: np.ndarray, changes_stability: bool, multiplicity: int = 1) -> Threshold:
        return {
            "type": kind,
            "value": float(point[-1]),
            "state": dict(zip(self.curve.field.system.variables, point[:-1].tolist(), strict=True)),
            **dict.fromkeys(["coefficient", "criticality", "transversality", "resonance", "eigenvalue"]),
            "multiplicity": multiplicity,
            "changes_stability": changes_stability,
        }

    def _named(self, point: np.ndarray, counts: tuple[int, int], turns: bool) -> Threshold:
        found, (matrix, orders) = self.curve.spectrum(point), self.curve.linearisation(point)
        crossed, rest = abs(counts[1] - counts[0]), float(not orders)
        size = max(1.0, np.abs(np.nan_to_num(found.eigenvalues)).max())
        if found.mixed:
            roots = characteristic_roots(matrix, np.array(orders))
            roots = roots[np.abs(roots.real) < 1e-5 * roots.imag]
            value = complex(roots[0]) if len(roots) and crossed % 2 == 0 else 0j
        else:
            nearest = self._crossing(found)
            value = complex(found.eigenvalues[nearest].real, abs(found.eigenvalues[nearest].imag))
            if abs(value - rest) < 1e-7 * size:
                value = complex(rest)
        if value == rest:
            kind = "fold" if turns else "branch"
        else:
            kind = "hopf" if orders else "neimark-sacker" if value.imag else "flip"
        threshold = self._entry(kind, point, 0 in counts, max(1, crossed // 2 if value.imag else crossed))
        threshold["eigenvalue"] = [value.real, value.imag]
        if value != rest and not found.mixed:
            self._add_normal_form(threshold, point, matrix, value, orders[0] if orders else None)
        return threshold

    @staticmethod
    def _crossing(found: Spectrum) -> int:
        """The eigenvalue that has just crossed, rather than one that rests on the boundary all along the branch."""
        distance = np.abs(found.excess)
        moved = (distance > 0) & (distance < 1e-9)
        return int(np.where(moved, distance, np.inf).argmin() if moved.any() else distance.argmin())

    def _add_normal_form(
        self, threshold: Threshold, point: np.ndarray, matrix: np.ndarray, value: complex, order: float | None
    ) -> None:
        if threshold["type"] == "neimark-sacker":
            threshold["resonance"] = strong_resonance(value)
        try:
            mode = CriticalMode(self._derivatives, point, matrix, value)
            rate = mode.velocity()
            if order is None:
                threshold["transversality"] = (rate / value).real
            elif order == 1 and not self.curve.field.system.is_order(self.curve.parameter):
                threshold["transversality"] = rate.real
            else:
                widening = math.pi / 2 * self.curve.field.system.is_order(self.curve.parameter)
                threshold["transversality"] = widening - (rate / value).imag
            if order in (None, 1) and threshold["multiplicity"] == 1 and threshold["resonance"] in (None, "1:4"):
                threshold["coefficient"], criticality = mode.coefficient()
                threshold["criticality"] = None if threshold["resonance"] else criticality
        except np.linalg.LinAlgError:  # another eigenvalue is critical too
            threshold["criticality"] = "degenerate"
