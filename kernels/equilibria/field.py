"""A system's equilibrium equations and their Jacobian, evaluated at many points at once."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from kernels.equilibria.linear_terms import LinearTerms
from kernels.equilibria.residuals import at_rest, residuals_of
from kernels.equilibria.sizes import Sizes, natural_sizes
from kernels.equilibria.totals import Total
from kernels.errors import InputError, within
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import bind, evaluate, kept_evaluator, value_of
from kernels.expressions.overflow import HIGH_POWER, without_overflow
from kernels.expressions.rounding import SAFETY, rounding_error
from kernels.expressions.tree import ZERO, Expr, name, node, walk
from kernels.lazy import lazy
from kernels.numerics.linear import solve_or_minimum_norm
from kernels.numerics.rounding import HUGE, NEGLIGIBLE, ROOT_ROUNDING
from kernels.numerics.stacks import batched, equilibrated
from kernels.pacing import checkpoint
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.spectrum import Spectrum
from kernels.systems.angles import angles_of
from kernels.systems.coupling import flatten
from kernels.systems.system import System

MOST_VARIABLES = 64
_SATURATED_BEYOND = {"exp": 30, "expm1": 30, "tanh": 15, "cosh": 30, "erf": 5}
_START = "{}'start"  # names a start as a parameter, which is added to any expression that the start follows
_MULTIPLE_ROOT_ERROR = 1e-4  # as a share of each variable; rounding blurs a multiple root nearly this much
_POLE = 1e6  # what exceeds the rounding just beside a point by this factor is due to a pole, a jump or an edge


def steady_form(system: System, forced: bool = False) -> System:
    """The system as a search for equilibria needs it, or the reason why it has none. `forced` lets it depend on t."""
    with within("model"):
        if len(system.initial) > MOST_VARIABLES:
            raise InputError(
                f"The search for equilibria is limited to {MOST_VARIABLES} variables, and this model has "
                f"{len(system.initial):,}. Analyse one node, or ask for 'synchronization'."
            )
        if not (system.autonomous or forced):
            raise InputError(
                "The equations depend on time t, and equilibria are defined only for those that do not. Replace t by "
                "a parameter, or ask for a 'regime' or a 'bifurcation' diagram."
            )
    return flatten(system, "The search for equilibria")


def _may_overflow(exponent: Expr, system: System, varying: Collection[str]) -> bool:
    fixed = exponent.names <= system.parameters.keys() and exponent.names.isdisjoint(varying)
    return not fixed or abs(value_of(exponent, system.parameters)) > HIGH_POWER


class Field:
    """The residual is f(x) for a flow, and f(x) − x for a map, less whole turns for an angle.

    Points and residuals are [point, variable], and Jacobians are [point, equation, variable].
    For each of `totals`, its distance from its starting value takes the place of its pivot's residual.
    `varying` names the parameters that will be changed, on which no angle's period may depend.
    """

    def __init__(self, system: System, totals: Sequence[Total] = (), varying: Collection[str] = ()) -> None:
        self.size, self.totals, self.angles = len(system.variables), tuple(totals), angles_of(system, varying)
        rows = dict(zip(system.variables, residuals_of(system), strict=True))
        if system.kind.next_state:
            for x, period in self.angles.items():
                rows[x] -= period * node("floor", rows[x] / period + 0.5)
        self._following = {x: start for x, start in system.starts().items() if start.names}
        self.starts = {x: self._following.get(x, ZERO) + name(_START.format(x)) for x in system.variables}
        rows |= {each.pivot: each.at_rest() - each.at_start(self.starts) for each in totals}
        values = zip(system.variables, system.initial, strict=True)
        offsets = {_START.format(x): 0.0 if x in self._following else value for x, value in values if totals}
        self.system = replace(system, parameters={**system.parameters, **offsets})
        self.written = at_rest(system, list(rows.values()))  # the residuals in the user's form
        guarded = without_overflow(list(rows.values()), lambda exponent: _may_overflow(exponent, system, varying))
        self.residuals = at_rest(system, guarded)
        entries = jacobian_entries(self.residuals, system.variables)
        self.linear_terms = LinearTerms(system, guarded, entries, self.totals)
        self._residuals, self._slopes = kept_evaluator(self.residuals), kept_evaluator(self.linear_terms.slopes)
        self._others = kept_evaluator(self.linear_terms.others)

    def at(self, parameters: Mapping[str, Any]) -> "Field":
        """The same field at other parameters, each a number or an array with one for every point."""
        moved = copy(self)
        moved.system = replace(self.system, parameters={**self.system.parameters, **parameters})
        vars(moved).pop("sizes", None)
        return moved

    def through(self, points: np.ndarray) -> "Field":
        """The field in which each point has the totals that it has now. None of them may count a transit."""
        if not self.totals:
            return self
        terms = [self._following.get(x, ZERO) for x in self.system.variables]
        offsets = points.T - evaluate(terms, self.values_at(points))
        return self.at({_START.format(x): row for x, row in zip(self.system.variables, offsets, strict=True)})

    def __getitem__(self, chosen: int | np.ndarray) -> "Field":
        """The field for some of the points."""
        parameters: Mapping[str, Any] = self.system.parameters
        varying = {name: values[chosen] for name, values in parameters.items() if isinstance(values, np.ndarray)}
        if not varying:
            return self
        part = self.at(varying)
        if "sizes" in vars(self) and np.ndim(chosen):
            vars(part)["sizes"] = self.sizes
        return part

    @lazy
    def sizes(self) -> Sizes:
        """Where the points differ in their parameters, these are for the middle ones."""
        middle = {
            key: np.sort(values, axis=None)[np.size(values) // 2] for key, values in self.system.parameters.items()
        }
        starts = dict(zip(self.system.variables, self.system.initial, strict=True))
        found = natural_sizes(self.written, starts, middle)
        for x, period in self.angles.items():
            found.names[self.system.variables.index(x)] = period / (2 * np.pi)
        return found

    @property
    def scales(self) -> np.ndarray:
        """The natural size of each variable, which changes as its unit does."""
        return self.sizes.names

    def values_at(self, points: np.ndarray) -> Mapping[str, Any]:
        return bind(self.system.parameters, self.system.variables, points)

    def residual(self, points: np.ndarray) -> np.ndarray:
        checkpoint()
        return self._residuals(self.values_at(points)).T

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        checkpoint()
        return self.linear_terms.matrices(self._slopes(self.values_at(points)).T)

    def newton_step(self, points: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """−J⁻¹f at each point, or the shortest step in units of `scales` where J is singular."""
        matrices, row_sizes = equilibrated(self.jacobian(points), scales)
        sides = (-self.residual(points) / row_sizes)[:, :, None]
        return scales * batched(solve_or_minimum_norm, matrices, sides)[:, :, 0]

    def rounding(self, points: np.ndarray) -> np.ndarray:
        """A bound on the rounding in the residual."""
        return rounding_error(self.residuals, self.values_at(points)).T

    def jacobian_rounding(self, points: np.ndarray) -> np.ndarray:
        return self.linear_terms.matrices(rounding_error(self.linear_terms.slopes, self.values_at(points)).T)

    def is_root(self, points: np.ndarray) -> np.ndarray:
        """Whether the residual is no more than rounding."""
        if not len(points):
            return np.zeros(0, dtype=bool)
        residual = np.abs(self.residual(points))
        if not residual.any():
            return np.ones(len(points), dtype=bool)
        small = (residual <= SAFETY * self.rounding(points)).all(axis=1) & np.isfinite(residual).all(axis=1)
        rows = np.flatnonzero(small & (residual > 0).any(axis=1))
        if len(rows):  # an exact root needs no `sizes`, which are slow to find
            rows = rows[self._is_large(residual[rows]).any(axis=1)]
        if len(rows):  # the rounding there is large too, and could excuse what is no root
            part, suspects = self[rows], points[rows]
            small[rows] = ~part.beyond_rounding(suspects, residual[rows]) & part._step_is_short(suspects)
        return small

    def _is_large(self, residual: np.ndarray) -> np.ndarray:
        return np.abs(residual) > NEGLIGIBLE * self.sizes.equations

    def _step_is_short(self, points: np.ndarray) -> np.ndarray:
        """Rounding may excuse each equation, though no one point near by suits them all. Newton's step shows that."""
        scales = np.abs(points) + self.scales
        with np.errstate(all="ignore"):
            return (np.abs(self.newton_step(points, scales)) < _MULTIPLE_ROOT_ERROR * scales).all(axis=1)

    def beyond_rounding(self, points: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Whether a residual dwarfs the rounding just beside each point. At a pole, the point's own is vast."""
        if not len(points):
            return np.zeros(0, dtype=bool)
        beyond, large = np.zeros(len(points), dtype=bool), self._is_large(residual)
        if len(rows := np.flatnonzero(large.any(axis=1))):
            nearby = np.fmax(*(self[rows].rounding(each) for each in self._beside(points[rows])))
            beyond[rows] = (large[rows] & ~(np.abs(residual[rows]) <= _POLE * nearby)).any(axis=1)
        return beyond

    def _beside(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Clear of a pole or the domain's edge, but still on any front. Unequal shares move x − y off 0 too."""
        step = NEGLIGIBLE * np.linspace(1, 2, self.size) * points
        return points - step, points + step

    def saturated(self, points: np.ndarray) -> np.ndarray:
        """Where a function has flattened out to rounding, so that a residual can be 0 far from any root."""
        nodes = [expr for expr in walk(self.written) if expr.op in _SATURATED_BEYOND]
        if not nodes:
            return np.zeros(len(points), dtype=bool)
        arguments = evaluate([expr.args[0] for expr in nodes], self.values_at(points))
        return (np.abs(arguments.T) > [_SATURATED_BEYOND[expr.op] for expr in nodes]).any(axis=1)

    def spectrum(self, point: np.ndarray, multiple: bool = False) -> Spectrum:
        """The stability of one equilibrium, by its kind's test. `multiple` says that it is a multiple root."""
        return self.system.kind.spectrum(self.linearisation(point, multiple))

    def spectra(self, points: np.ndarray, multiple: np.ndarray) -> Iterator[Spectrum]:
        """`spectrum` for each point. One pass over the expressions serves them all."""
        for each in zip(points, self.jacobian(points), self.jacobian_rounding(points), multiple, strict=True):
            yield self.system.kind.spectrum(self._with_limits(*each))

    def linearisation(self, point: np.ndarray, multiple: bool = False) -> Linearisation:
        return self._with_limits(point, self.jacobian(point[None])[0], self.jacobian_rounding(point[None])[0], multiple)

    def _with_limits(
        self, point: np.ndarray, matrix: np.ndarray, rounding: np.ndarray, multiple: bool
    ) -> Linearisation:
        """On the domain's edge, the Jacobian is the limit from within."""
        for side in (1, -1):
            if np.isnan(matrix).any():
                matrix = np.where(np.isnan(matrix), self._limit(point, side), matrix)
        # A slope that rounding alone can double, though not just beside, is an infinite one seen from inside the edge.
        if (unsure := (matrix != 0) & (rounding > 0.1 * np.abs(matrix))).any():
            nearby = np.fmax(*self.jacobian_rounding(np.array(self._beside(point))))
            matrix[unsure & (rounding > _POLE * nearby)] *= np.inf
        return self.assembled(point, matrix, rounding, multiple)

    def assembled(
        self, point: np.ndarray, jacobian: np.ndarray, rounding: np.ndarray | None = None, multiple: bool = False
    ) -> Linearisation:
        return self.linear_terms.assembled(jacobian, self._others(self.values_at(point)), rounding, multiple)

    def _limit(self, point: np.ndarray, side: int) -> np.ndarray:
        """The Jacobian as the variables at 0 approach it. An entry that changes like a power tends to 0 or ∞."""
        gaps = side * HUGE ** -np.array([[0.5], [1], [1.5]])
        slopes = self.jacobian(np.where(point == 0, gaps * self.scales, point))
        with np.errstate(all="ignore"):
            first, second = np.diff(np.log(np.abs(slopes)), axis=0)
            power = (np.abs(second) > 0.5 * np.abs(first)) & (np.abs(second) > ROOT_ROUNDING)
            return np.where(power, np.where(second < 0, 0, slopes[2] * np.inf), slopes[2])
