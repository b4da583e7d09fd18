"""The plane of two variables: nullclines, arrows, equilibria, separatrices and orbits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kernels.analyses.equilibria import Equilibria
from kernels.equilibria.field import Field
from kernels.long_run.health import health, notes
from kernels.phase_plane import separatrices
from kernels.phase_plane.framing import frame
from kernels.phase_plane.held import at_time_zero, on_plane
from kernels.phase_plane.nullclines import meetings, zero_curves
from kernels.phase_plane.paths import MOST_POINTS, Path, even_times, long_enough, sampled, smooth_path
from kernels.plan import Report, Single, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment

_MOST_SADDLES = 12
_FIRST_RUN = 10  # in the fastest time scale at an orbit's start
_DRAWING_RUNS = 3  # of each orbit, on average


class PhasePlane(Single):
    def __init__(
        self,
        experiment: Experiment,
        rows: Sequence[int],
        box: np.ndarray,
        starts: Sequence[Sequence[float]],
        arrows: int,
        own_length: bool,
    ) -> None:
        """An infinite end of `box` is to be chosen. With `own_length`, so is how long each orbit runs."""
        whole = experiment.system
        self.system = on_plane(whole, rows)
        self.held = {x: self.system.parameters[x] for x in whole.variables if x not in self.system.variables}
        self.experiment = replace(experiment, system=self.system)
        self.box, self.starts, self.arrows, self.own_length = box, starts, arrows, own_length
        self.cost = 0.03 + _DRAWING_RUNS * len(starts) * cost_of(self.experiment).of()
        self.size = 3 * MOST_POINTS * len(starts) + 4 * arrows**2 + 8 * _MOST_SADDLES * separatrices.MOST_POINTS

    def solve(self) -> Report:
        system, field = self.system, Field(at_time_zero(self.system))
        with np.errstate(all="ignore"):
            runs = [self._run(field, start) for start in self.starts]
            box = self.box if np.isfinite(self.box).all() else self._framed(field, runs or [self._run(field)])
            nullclines = [zero_curves(each, system.variables, system.parameters, box) for each in field.residuals]
            found = self._equilibria(field, box, meetings(field, nullclines, box))
            equilibria = found.result["equilibria"]
            saddles = [index for index, each in enumerate(equilibria) if each["type"] == "saddle"]
            traced = saddles[:_MOST_SADDLES] if self._state_is_a_point else []
            curves = [
                {"equilibrium": traced[row], "type": kind, "points": points}
                for row, kind, points in separatrices.separatrices(field, _states(equilibria)[traced], box)
            ]
            paths = [smooth_path(experiment, box) for experiment, _ in runs]
        shares = (np.arange(self.arrows) + 0.5) / self.arrows
        points = box[:, 0] + np.ptp(box, axis=1) * np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)
        ends = dict(zip(system.variables, box.tolist(), strict=True))
        result = {
            "variables": list(system.variables),
            "box": ends,
            "held": self.held,
            "kind": system.kind.name,
            "nullclines": dict(zip(system.variables, nullclines, strict=True)),
            "field": {"points": points, "vectors": np.ascontiguousarray(field.residual(points))},
            "equilibria": equilibria,
            "separatrices": curves,
            "orbits": [self._described(start, path) for start, path in zip(self.starts, paths, strict=True)],
        }
        notices = self._notes(len(saddles)) + found.notices
        for number, ((experiment, _), path) in enumerate(zip(runs, paths, strict=True), 1):
            notices += [f"Start {number}: {note}" for note in notes(experiment, health(path.orbits))]
        return Report(result, notices, {"box": ends})

    @property
    def _state_is_a_point(self) -> bool:
        """Whether where an orbit goes depends only on where it is in the plane."""
        system = self.system
        return not (system.fractional or system.delays or system.events or any(a != 1 for a in system.order_values()))

    def _run(self, field: Field, start: Sequence[float] | None = None) -> tuple[Experiment, Path | None]:
        system = self.system.with_initial(start or self.system.initial)
        experiment = replace(self.experiment, system=system)
        if not self.own_length:
            return experiment, None
        return long_enough(experiment, _FIRST_RUN * _time_scale(field, np.array(system.initial)))

    def _framed(self, field: Field, runs: list[tuple[Experiment, Path | None]]) -> np.ndarray:
        paths = [np.vstack([run.system.initial, (path or sampled(run, even_times(run))).states]) for run, path in runs]
        chosen = frame(field, paths, _states(self._equilibria(field, self.box).result["equilibria"]))
        box = np.where(np.isfinite(self.box), self.box, chosen)
        # One given end may lie beyond the other, chosen one.
        spare = np.maximum(np.ptp(chosen, axis=1), np.abs(box).max(axis=1))[:, None] * [-1, 1]
        return np.where((box[:, :1] < box[:, 1:]) | np.isfinite(self.box), box, box[:, ::-1] + spare)

    def _equilibria(self, field: Field, box: np.ndarray, guesses: np.ndarray | None = None) -> Report:
        if not self.system.autonomous:
            return Report({"equilibria": []})
        return Equilibria(field.system, box, quick=True, guesses=guesses).solve()

    def _described(self, start: Sequence[float], path: Path) -> Tree:
        variables = self.system.variables
        return {
            "start": dict(zip(variables, start, strict=True)),
            "t": path.t,
            "states": dict(zip(variables, np.ascontiguousarray(path.states.T), strict=True)),
            "outcome": str(path.orbits.outcomes[0]),
        }

    def _notes(self, saddles: int) -> list[str]:
        notices = []
        if self.held:
            listed = ", ".join(f"{x} = {value:.6g}" for x, value in list(self.held.items())[:6])
            notices.append(
                f"The other variables are held at their starts ({listed}{', …' * (len(self.held) > 6)}), so the orbits "
                "and equilibria are those of this plane, not of the whole model. For a projection, ask for a "
                "'trajectory' with view=phase."
            )
        if not self.system.autonomous:
            notices.append("The equations depend on t, so the arrows and nullclines are those at t = 0.")
        if self.system.events:
            notices.append("Only the orbits show the events. The arrows and equilibria are those between events.")
        if saddles and not self._state_is_a_point:
            notices.append("No separatrices are drawn: with memory, delays or events, no curve divides the orbits.")
        elif saddles > _MOST_SADDLES:
            notices.append(f"Separatrices are drawn for {_MOST_SADDLES} saddles only. Narrow the 'box'.")
        return notices


def _states(equilibria: list[Tree]) -> np.ndarray:
    return np.reshape([[*each["state"].values()] for each in equilibria], (-1, 2))


def _time_scale(field: Field, start: np.ndarray) -> float:
    """Of the fastest motion at the start: by the Jacobian, or else by how soon a variable would double."""
    matrix = np.nan_to_num(field.jacobian(start[None])[0], posinf=0, neginf=0)
    doubling = np.nan_to_num(np.abs(field.residual(start[None])[0] / start), posinf=0)
    rate = np.abs(np.linalg.eigvals(matrix)).max() or doubling.max() or 1.0
    return float(np.clip(rate ** (-1 / min(field.system.order_values())), 1e-30, 1e30))
