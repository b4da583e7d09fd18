"""The state at which a population rests without the disease, or which it repeats with the seasons.

It is found by pseudo-transient continuation (Kelley and Keyes 1998): linearly implicit Euler steps,
x ← x + (I/h − J)⁻¹f, whose length h grows until they are Newton's. Newton's method alone would also find the empty
population, and could not choose a point on a continuum. These steps end where the population itself goes.

Each conserved total replaces one equation, as a constraint, so it holds at any ratio of rates and counts any transit.
On a continuum where no total picks the point, the path does, and the solver follows it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from kernels.epidemics.floquet import Mesh
from kernels.epidemics.hosts import Hosts
from kernels.equilibria.residuals import at_rest
from kernels.errors import InputError
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import Evaluator, bind
from kernels.expressions.rounding import SAFETY, rounding_error
from kernels.expressions.tree import ZERO, Expr, const
from kernels.numerics.differences import forward_differences
from kernels.numerics.linear import eigenvalues, free_of_units, inverse, solve, svd
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, NEGLIGIBLE, ROUNDING
from kernels.pacing import checkpoint
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.methods import solver_for
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from kernels.systems.events import Event
from kernels.systems.system import System

_MOST_STEPS, _MOST_RUNS = 400, 8
_LARGEST_CHANGE = 0.25  # the share of its size by which a variable may change in one step
_LONGEST_STEP = 1e3  # times the slowest time scale; longer ones would let rounding move the point along a continuum
_NEUTRAL = SAFETY * ROUNDING  # a rate this far below the fastest is 0
_TOLERANCE, _CLOCK_STEPS = 1e-13, 1000  # of the solver, over one period
_FIRST_PERIODS = 4  # that are simply run, in which all that is fast settles
Linearised = tuple[np.ndarray, np.ndarray, np.ndarray]  # the rates, their Jacobian, and the noise in them


class DiseaseFreeState:
    """`residuals` are those of the `healthy` compartments, and a point has a value for each of them.

    Those at the `pivots` are constraints.
    """

    def __init__(
        self, residuals: Sequence[Expr], healthy: Sequence[str], infected: Sequence[str], pivots: Sequence[int] = ()
    ) -> None:
        self._pivots = pivots
        self.healthy, self._zeros, self._roots = tuple(healthy), dict.fromkeys(infected, 0.0), tuple(residuals)
        self._residuals, self._entries = Evaluator(residuals), Evaluator(jacobian_entries(residuals, healthy))

    def values(self, point: np.ndarray, parameters: Mapping[str, float]) -> dict[str, float]:
        """Of every name, with no one infected, at t = 0."""
        return bind({**parameters, **self._zeros}, self.healthy, point, t=0.0)

    def __call__(self, start: np.ndarray, parameters: Mapping[str, float], near: bool = False) -> np.ndarray:
        """If the start is `near` the answer, the steps are long from the first."""
        return _rest(lambda point: self._linearised(point, parameters), self._pivots, start, near, ROUNDING)

    def is_isolated(self, point: np.ndarray, parameters: Mapping[str, float], among: np.ndarray) -> bool:
        """Whether the Jacobian `among` these compartments is regular, in units that suit each."""
        jacobian = np.nan_to_num(self._linearised(point, parameters)[1])[np.ix_(among, among)]
        return bool(svd(free_of_units(jacobian))[1][-1] > len(jacobian) * ROUNDING)

    def reached(self, hosts: Hosts, start: np.ndarray, parameters: Mapping[str, float]) -> np.ndarray:
        """Where the orbit from the start ends. It runs ever longer, until that changes nothing."""
        system, (_, jacobian, _) = _alone(hosts), self._linearised(start, parameters)
        _, fastest, _ = _rates(jacobian, np.isin(range(len(start)), self._pivots, invert=True))
        point, span = start, _CLOCK_STEPS if system.kind.discrete else _CLOCK_STEPS / fastest
        rest = self(start, parameters)
        for _ in range(_MOST_RUNS):
            clock = Clock(span, int(span) if system.kind.discrete else _CLOCK_STEPS)
            point = _orbits(system, self.healthy, point[None], parameters, clock, np.array([span]))[0, :, 0]
            before, rest = rest, self(point, parameters)
            if (np.abs(rest - before) <= NEGLIGIBLE * np.maximum(np.abs(point), np.abs(start))).all():
                return rest
            span *= 4
        raise _restless()

    def _linearised(self, point: np.ndarray, parameters: Mapping[str, float]) -> Linearised:
        known = self.values(point, parameters)
        jacobian = self._entries(known).reshape(len(point), len(point))
        return self._residuals(known), jacobian, 4 * rounding_error(self._roots, known)


class PeriodicState:
    """The uninfected at the start of a period, once they repeat: a point at which x′ = P(x) − x rests.

    P is the solver's map over one period, and its Jacobian comes from nearby orbits. The solver's steps end at
    the mesh's cuts, so that none passes over a narrow pulse.
    """

    def __init__(self, hosts: Hosts) -> None:
        self._system, self._healthy, self._pivots = _alone(hosts), hosts.healthy, hosts.pivots
        self._constraints = Evaluator(hosts.with_totals([ZERO] * len(hosts.healthy)))

    def __call__(
        self, start: np.ndarray, parameters: Mapping[str, float], mesh: Mesh, near: bool = False
    ) -> np.ndarray:
        def mapped(points: np.ndarray) -> np.ndarray:
            return self._orbits(points, parameters, mesh, np.array([mesh.period]))[0].T

        def moves(points: np.ndarray) -> np.ndarray:
            changes = mapped(points) - points
            changes[:, self._pivots] = self._constraints(bind(parameters, self._healthy, points))[self._pivots].T
            return changes

        def linearised(point: np.ndarray) -> Linearised:
            steps = math.sqrt(_TOLERANCE) * np.where(point == 0, np.abs(point).max() or 1, point)
            return *forward_differences(moves, point, steps), ACCUMULATED_ROUNDING * np.abs(point)

        if not near:
            for _ in range(_FIRST_PERIODS):
                (start,) = mapped(start[None])
        return _rest(linearised, self._pivots, start, near, NEGLIGIBLE)

    def along(self, point: np.ndarray, parameters: Mapping[str, float], mesh: Mesh) -> np.ndarray:
        """[time on the mesh, compartment]"""
        return self._orbits(point[None], parameters, mesh, mesh.times)[:, :, 0]

    def _orbits(self, points: np.ndarray, parameters: Mapping[str, float], mesh: Mesh, times: np.ndarray) -> np.ndarray:
        """[time, compartment, orbit]"""
        system = self._system
        if mesh.cuts.size:
            system = replace(system, events=(Event((), at=tuple(map(const, mesh.cuts.tolist()))),))
        return _orbits(system, self._healthy, points, parameters, Clock(mesh.period, _CLOCK_STEPS), times)


def _alone(hosts: Hosts) -> System:
    """Their system, ready to be run from any start with no one infected."""
    system = hosts.system.detached(hosts.system.variables)
    equations, initial = at_rest(system, system.equations), (0.0,) * len(system.variables)
    return replace(system, equations=equations, initial=initial, delays=(), history={}, terms={})


def _orbits(
    system: System,
    healthy: Sequence[str],
    points: np.ndarray,
    parameters: Mapping[str, float],
    clock: Clock,
    times: np.ndarray,
) -> np.ndarray:
    """[time, compartment, orbit]"""
    if not np.isfinite(points).all():
        return np.full((len(times), *points.T.shape), np.nan)
    system = replace(system, parameters={key: parameters[key] for key in system.parameters})
    starts = {Axis.over(x, row, initial=True): row for x, row in zip(healthy, points.T, strict=True)}
    experiment = Experiment(system, clock, solver_for(system, None, _TOLERANCE))
    return Orbits(experiment, starts).at(times, [*map(system.row, healthy)])


def _rest(
    linearised: Callable[[np.ndarray], Linearised],
    pivots: Sequence[int],
    start: np.ndarray,
    near: bool,
    tolerance: float,
) -> np.ndarray:
    point, peak, step = start.copy(), np.abs(start), np.inf if near else None
    free = np.isin(range(len(start)), pivots, invert=True)
    for _ in range(_MOST_STEPS):
        checkpoint()
        slopes, jacobian, noise = linearised(point)
        if (np.abs(slopes) <= noise).all():
            return point
        if not (np.isfinite(slopes).all() and np.isfinite(jacobian).all()):
            break
        slowest, fastest, growth = _rates(jacobian, free)
        step = min(4 * step if step else 0.1 / fastest, _LONGEST_STEP / slowest)
        if growth > _NEUTRAL * fastest:
            step = min(step, 0.5 / growth)  # a longer one would lead back to an unstable state
        sizes = np.maximum(np.abs(point), 0.01 * peak.max()) if peak.any() else np.inf
        for _ in range(_MOST_STEPS):
            change = solve(matrix := np.diag(free / step) - jacobian, slopes)
            if (np.abs(change) <= _LARGEST_CHANGE * sizes)[free].all():  # which the NaN of a singular matrix is not
                break
            step /= 3
        point = point + change
        peak = np.maximum(peak, np.abs(point))
        point[np.abs(point) < ACCUMULATED_ROUNDING * peak] = 0
        blur = np.abs(inverse(matrix)) @ noise  # which is all that is left of a variable that rests at 0
        if (np.abs(change) <= tolerance * np.abs(point) + blur).all() and step * slowest > 1:
            return np.where(np.abs(point) < blur, 0, point)
    raise _restless()


def _restless() -> InputError:
    return InputError(
        "Without infection the other compartments do not come to rest or repeat from these starts, so there is "
        "no disease-free state. Check 'infected', or set 'initial' to that state. If an oscillator makes the "
        "seasons, write them in t.",
        "/infected",
    )


def _rates(jacobian: np.ndarray, free: np.ndarray) -> tuple[float, float, float]:
    """Within the constraints, the least and greatest |λ| but for 0, or else 1; and the greatest real λ above 0."""
    rows, constraints = jacobian[free], jacobian[~free]
    values = eigenvalues(rows[:, free] - rows[:, ~free] @ solve(constraints[:, ~free], constraints[:, free]))
    rates = np.abs(values)[np.abs(values) > _NEUTRAL * np.abs(values).max(initial=0)]
    return min(rates, default=1.0), max(rates, default=1.0), values.real[values.imag == 0].max(initial=0)
