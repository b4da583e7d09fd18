"""The points of a curve of thresholds at which a second condition holds."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.arclength import Step
from kernels.bifurcation.curves.critical import CriticalPoint
from kernels.bifurcation.curves.criticality import Criticality
from kernels.bifurcation.curves.problem import TwoParameterProblem
from kernels.numerics import linear

Test = Callable[[CriticalPoint], float]
_NOISE = 1e-7  # a test that is smaller at both ends of a step is 0 all along, as by symmetry
_SIDESTEP = 1e-5
_TINY = 1e-30  # a frequency at which M's imaginary part is its slope at rest


class SpecialPoint(NamedTuple):
    type: str
    station: CriticalPoint


class SpecialPoints:
    def __init__(self, plane: TwoParameterProblem) -> None:
        system = plane.system
        discrete = system.kind.discrete
        self._latest: dict[tuple[str, bytes], float] = {}  # the tests at the last step's end, where the next begins
        self.double_rest = "resonance-1:1" if discrete else "bogdanov-takens"
        double, rest = partial(_double, 0.0), partial(_determinant, 0.0)
        self._tests: dict[str, dict[str, Test]] = {
            "fold": {"cusp": _quadratic, self.double_rest: double},
            "branch": {"degenerate-branch": _quadratic, self.double_rest: double},
            "hopf": {"zero-hopf": rest},
            "flip": {"resonance-1:2": partial(_double, math.pi), "fold-flip": rest},
            "neimark-sacker": {
                "fold-neimark-sacker": rest,
                "flip-neimark-sacker": partial(_determinant, math.pi),
                **{f"resonance-1:{k}": partial(_detuning, k) for k in (3, 4)},
            },
        }
        # Fractional orders have no normal forms.
        if all(order == 1 for order in system.order_values()) and not any(map(system.is_order, plane.names)):
            cubic = Criticality(plane)
            for kind, point in {"hopf": "bautin", "neimark-sacker": "chenciner", "flip": "generalized-flip"}.items():
                self._tests[kind][point] = cubic

    def along(self, step: Step[CriticalPoint]) -> Iterator[SpecialPoint]:
        """In their order. The tests are for a simple mode."""
        found, known, self._latest = [], self._latest, {}
        tests = self._tests.get(step.start.type, {}) if step.start.frame.left.shape[1] == 1 else {}
        for kind, test in tests.items():
            key = kind, step.start.point.tobytes()
            ends = known[key] if key in known else test(step.start), test(step.end)
            self._latest[kind, step.end.point.tobytes()] = ends[1]
            if ends[0] * ends[1] < 0 and max(map(abs, ends)) > _NOISE:
                found.append((step.share_where(test), kind, test, max(map(abs, ends))))
        for share, kind, test, size in sorted(found, key=lambda each: each[0]):
            station = step.at(share)
            if abs(test(station)) < 1e-3 * size:  # or it has changed sign through a pole or a corner
                yield SpecialPoint(kind, station)


def _quadratic(station: CriticalPoint) -> float:
    """How fast the critical eigenvalue changes as the state moves along its own mode."""
    shift = np.append(_SIDESTEP * station.null_vectors[1][:, 0] * station.frame.units, [0, 0, 0])
    ahead, behind = station.bordered(np.array([station.point + shift, station.point - shift]))[2].ravel()
    return float((ahead - behind) / (2 * _SIDESTEP))


def _double(frequency: float, station: CriticalPoint) -> float:
    """0 where the critical root is double, since M's slope then leaves the null vectors at right angles."""
    left, right = (each[:, 0] for each in station.null_vectors)
    slope = station.scaled(station.plane.characteristic(station.linear, 1j * (frequency * (1 - 1e-8) or _TINY)).imag)
    return float(left @ slope @ right / np.abs(slope).max())


def _determinant(frequency: float, station: CriticalPoint) -> float:
    """0 where a real mode is critical as well."""
    matrix = station.scaled(station.plane.characteristic(station.linear, 1j * frequency).real)
    return float(np.linalg.slogdet(matrix)[0] * linear.singular_values(matrix)[-1])


def _detuning(turns: int, station: CriticalPoint) -> float:
    return station.frequency - 2 * math.pi / turns
