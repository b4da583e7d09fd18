"""Bifurcations of codimension two: the zeros of test functions along a curve of thresholds.

The names are those of Kuznetsov, Elements of Applied Bifurcation Theory, chapters 8 and 9.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.arclength import Step
from kernels.bifurcation.curves.critical import CriticalPoint
from kernels.bifurcation.curves.problem import TwoParameterProblem
from kernels.bifurcation.normal_forms import NormalForms
from kernels.bifurcation.tolerances import NEARBY, NOISE
from kernels.numerics.differences import CENTRAL_STEP
from kernels.numerics.linear import singular_values
from kernels.numerics.rounding import EPSILON, HALF_PRECISION

Test = Callable[[CriticalPoint], float]


class SpecialPoint(NamedTuple):
    type: str
    at: CriticalPoint


class SpecialPoints:
    def __init__(self, problem: TwoParameterProblem) -> None:
        system = problem.system
        self._latest: dict[tuple[str, bytes], float] = {}  # the tests at the last step's end, where the next begins
        self.double_zero = "resonance-1:1" if system.kind.discrete else "bogdanov-takens"
        double_root, fold = partial(_double_root, 0.0), partial(_real_mode, 0.0)
        self._tests: dict[str, dict[str, Test]] = {
            "fold": {"cusp": _quadratic_coefficient, self.double_zero: double_root},
            "branch": {"degenerate-branch": _quadratic_coefficient, self.double_zero: double_root},
            "hopf": {"zero-hopf": fold},
            "flip": {"resonance-1:2": partial(_double_root, math.pi), "fold-flip": fold},
            "neimark-sacker": {
                "fold-neimark-sacker": fold,
                "flip-neimark-sacker": partial(_real_mode, math.pi),
                **{f"resonance-1:{k}": partial(_detuning, k) for k in (3, 4)},
            },
        }
        # Fractional orders have no normal forms, and nor have totals that count a transit.
        ordinary = all(order == 1 for order in system.order_values()) and not any(map(system.is_order, problem.names))
        if ordinary and not problem.field.totals:
            cubic = partial(_cubic_coefficient, NormalForms(system, problem.names))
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
            if ends[0] * ends[1] < 0 and max(map(abs, ends)) > NOISE:  # or it is 0 all along, as by symmetry
                found.append((step.share_where(test), kind, test, max(map(abs, ends))))
        for share, kind, test, size in sorted(found, key=lambda each: each[0]):
            point = step.at(share)
            if abs(test(point)) < NEARBY * size:  # or it has changed sign through a pole or a corner
                yield SpecialPoint(kind, point)


def _quadratic_coefficient(at: CriticalPoint) -> float:
    """p B(q, q), up to a factor: how fast the critical eigenvalue changes as the state moves along its own mode."""
    shift = np.append(CENTRAL_STEP * at.null_vectors[1][:, 0] * at.frame.units, [0, 0, 0])
    ahead, behind = at.bordered(np.array([at.point + shift, at.point - shift]))[2].ravel()
    return float((ahead - behind) / (2 * CENTRAL_STEP))


def _cubic_coefficient(normal_forms: NormalForms, at: CriticalPoint) -> float:
    return normal_forms.cubic(at.place, at.linear, at.frequency).balance


def _double_root(frequency: float, at: CriticalPoint) -> float:
    """p Δ′ q, which is 0 where the critical root is double. Δ is real there, so Im Δ just beside it is its slope."""
    left, right = (each[:, 0] for each in at.null_vectors)
    beside = frequency * (1 - HALF_PRECISION) or EPSILON**2
    slope = at.scaled(at.problem.characteristic(at.linear, beside).imag)
    return float(left @ slope @ right / np.abs(slope).max())


def _real_mode(frequency: float, at: CriticalPoint) -> float:
    """Δ's least singular value, with the sign of its determinant: 0 where a real mode is critical as well."""
    matrix = at.scaled(at.problem.characteristic(at.linear, frequency).real)
    return float(np.linalg.slogdet(matrix)[0] * singular_values(matrix)[-1])


def _detuning(turns: int, at: CriticalPoint) -> float:
    return at.frequency - 2 * math.pi / turns
