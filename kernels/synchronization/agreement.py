"""How far apart the parts of a coupled system are, and whether that is near enough to count as agreement."""

from collections.abc import Collection

import numpy as np

from kernels.lazy import lazy
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, TINY
from kernels.solvers.experiment import Experiment
from kernels.solvers.observers import INTERPOLATION_NOISE
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import is_running_total, turns_of, wrapped
from kernels.systems.drive_response import DriveResponse
from kernels.systems.network import first_node

_LAST_SHARE = 0.02  # of the run, over which the error must be small


def last_samples(count: int) -> int:
    """How many of a run's samples must agree."""
    return max(2, int(_LAST_SHARE * count))


class Agreement:
    """States are [step, state, orbit]. `varying` are the parameters that differ along a sweep."""

    def __init__(self, experiment: Experiment, varying: Collection[str] = ()) -> None:
        assert experiment.system.origin
        self._system, self._origin, self._varying = experiment.system, experiment.system.origin, varying
        self._noise = INTERPOLATION_NOISE * experiment.solver.tolerance

    def error(self, states: np.ndarray) -> np.ndarray:
        """[step, orbit]."""
        return self._origin.error(self._aligned(states))

    def gaps(self, states: np.ndarray) -> np.ndarray:
        """[step, variable, orbit], so that one in large units cannot hide another's disagreement."""
        if isinstance(self._origin, DriveResponse):
            return np.abs(np.subtract(*np.split(states, 2, axis=1)))
        if self._system.coupling:
            nodes = self._by_node(self._aligned(states))
            return (nodes - nodes[:, :, :1]).std(axis=2)
        return self._origin.error(states)[:, None]

    def sizes(self, states: np.ndarray) -> np.ndarray:
        """Those that go with the `gaps`."""
        if isinstance(self._origin, DriveResponse):
            return np.maximum(*np.split(np.abs(states), 2, axis=1))
        if self._system.coupling:
            return np.abs(self._by_node(states)).max(axis=2)
        return np.abs(states).max(axis=1, keepdims=True)

    def allowed(self, gaps: np.ndarray, sizes: np.ndarray, tolerance: float) -> np.ndarray:
        """The gap that each variable may end with, from one orbit's [step, variable]."""
        system, last = self._system, last_samples(len(gaps))
        early = slice(1 + last if gaps.shape[1] > 1 else 1)  # one of several may start at 0, or in agreement
        early_size, early_gap, size = sizes[early].max(axis=0), gaps[early].max(axis=0), sizes[-last:].max(axis=0)
        # A state that grows without bound must not make a growing gap look small.
        allowed = np.minimum(tolerance * np.maximum(early_size, size), np.maximum(early_gap, tolerance * early_size))
        if not system.coupling:
            return allowed
        # How far a phase or a position has run is no measure of a lag, but equal nodes do part by the solver's noise.
        equal = all(np.ptp(values) == 0 for values in system.node_parameters.values())
        own_size = np.where(np.isinf(self._drifting), np.maximum(sizes[0], gaps.max(axis=0)), self._drifting)
        return np.fmin(allowed, tolerance * own_size + (ACCUMULATED_ROUNDING + equal * self._noise) * size)

    def holds_until(self, orbits: Orbits, stop: int, allowed: np.ndarray) -> bool:
        """Advance one orbit, and tell whether the gaps are `allowed` in the mean, which no sampling can hide."""
        allowed = np.maximum(allowed, TINY)
        weights = (allowed.min() / allowed)[:, None]
        mean = orbits.mean_distance(stop, lambda states: np.sqrt(((weights * self.gaps(states)) ** 2).mean(axis=1)))
        return bool(mean[0] <= allowed.min())

    @lazy
    def _drifting(self) -> np.ndarray:
        """For each variable of a lone node: an angle's turn, ∞ for a running total, and else NaN."""
        node = first_node(self._system)
        rows = range(len(node.variables))
        return np.fmin(turns_of(node, rows), [np.inf if is_running_total(node, row) else np.nan for row in rows])

    @lazy
    def _turns(self) -> np.ndarray:
        return turns_of(self._system, range(0, len(self._system.initial), self._system.nodes), self._varying)

    def _aligned(self, states: np.ndarray) -> np.ndarray:
        """A network that has angles is measured from its first node, the shorter way round."""
        if not self._system.coupling or np.isnan(self._turns).all():
            return states
        nodes = self._by_node(states)
        return wrapped(nodes - nodes[:, :, :1], self._turns[:, None, None]).reshape(states.shape)

    def _by_node(self, states: np.ndarray) -> np.ndarray:
        return states.reshape(len(states), -1, self._system.nodes, states.shape[2])
