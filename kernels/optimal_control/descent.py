"""The best control on one grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.optimal_control.cost import Cost, Run

_STEPS = 400  # of the optimiser, in one descent
_SHRUNK = 1e-24  # a cost that has fallen to this share of its first value counts as 0


class Optimum(NamedTuple):
    mesh: np.ndarray
    controls: np.ndarray
    run: Run
    settled: bool
    began: float  # the size of the cost that the descent started from


class Descent(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    least_gain: float  # it has settled when a step gains less than this share of the cost
    most_work: int  # in Newton steps on one grid

    def through(self, firmnesses: Sequence[float], cost: Cost, controls: np.ndarray) -> list[Optimum]:
        """The optimum for each firmness of the penalties, found from the one before. It is empty if one is lost.

        Against a steep penalty a search stalls far from the optimum, with every step running into the wall.
        """
        optima = []
        for firmness in firmnesses:
            cost.firmness = firmness
            if (found := self._descend(cost, controls)) is None:
                return []
            optima.append(found)
            controls = found.controls
        return optima

    def _descend(self, cost: Cost, controls: np.ndarray) -> Optimum | None:
        """L-BFGS-B, in variables scaled so that a step's length is that of the change in the control as a function."""
        from scipy.optimize import Bounds, minimize  # slow to import

        if (first := cost(controls)) is None:
            return None
        mass = cost.grid.gathered(cost.grid.weights[:, None])
        roots = np.sqrt(np.where(mass > 0, mass, 1) / cost.grid.mesh[-1]) * np.ones_like(controls)
        scale, unit = (self.high - self.low) / roots, first.size or 1.0
        best = Optimum(cost.grid.mesh, controls, first, False, first.size)

        def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal best
            scaled = scaled.reshape(roots.shape)
            trial = np.where(scaled >= roots, self.high, np.minimum(self.low + scaled * scale, self.high))
            run = cost(trial)
            if run is None:  # a bad point: the line search needs a finite value to back away from
                return (best.run.cost + best.run.size) / unit + 1, np.zeros(scaled.size)
            if run.cost < best.run.cost:
                best = best._replace(controls=trial, run=run)
            return run.cost / unit, (run.gradient * scale).ravel() / unit

        def stop_when_spent(_: np.ndarray) -> None:
            if cost.newton_steps > self.most_work:
                raise StopIteration

        # Its test of progress goes by the first cost, so it begins again for as long as that was far too large.
        while True:
            options = {"maxfun": _STEPS, "maxcor": 30, "ftol": self.least_gain, "gtol": 1e-12, "maxls": 50}
            start = ((best.controls - self.low) / scale).ravel()
            ended = minimize(
                objective,
                start,
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(0, roots.ravel()),
                options=options,
                callback=stop_when_spent,
            )
            if not _SHRUNK * first.size < best.run.size < unit / 100:
                return best._replace(settled=ended.nfev < _STEPS and cost.newton_steps <= self.most_work)
            unit = best.run.size
