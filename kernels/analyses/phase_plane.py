"""The plane of two variables: nullclines, arrows, equilibria, separatrices and orbits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np

from kernels.equilibria.field import Field
from kernels.equilibria.listing import EquilibriumData
from kernels.json_types import FloatRows, Floats, OutcomeName, RealRows
from kernels.kinds import KindName
from kernels.long_run.health import health, health_notices
from kernels.notices import Notice, doubt, note
from kernels.phase_plane import separatrices
from kernels.phase_plane.equilibria import plane_equilibria, states_of
from kernels.phase_plane.framing import frame
from kernels.phase_plane.held import at_time_zero, on_plane, state_is_a_point
from kernels.phase_plane.nullclines import equilibrium_guesses, zero_curves
from kernels.phase_plane.paths import MOST_POINTS, Path, even_times, long_enough, sampled, smooth_path
from kernels.plan import Report, Single
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment

_MOST_SADDLES = 12
_DRAWING_RUNS = 3  # of each orbit, on average


class ArrowsData(TypedDict):
    points: FloatRows  # [arrow, variable], as `vectors` is
    vectors: RealRows
    """The right-hand sides at each point. For a map, the move to the next iterate."""


class PlaneOrbitData(TypedDict):
    start: dict[str, float]
    t: Floats
    """Not evenly spaced for a flow: closer where the orbit is fast."""
    states: dict[str, Floats]
    outcome: OutcomeName


class PhasePlaneResult(TypedDict):
    variables: list[str]
    """Every point is a pair in this order."""
    box: dict[str, list[float]]
    held: dict[str, float]
    kind: KindName
    nullclines: dict[str, list[FloatRows]]
    """For each variable, the curves on which it does not change, each a list of points."""
    field: ArrowsData
    equilibria: list[EquilibriumData]
    separatrices: list[separatrices.SeparatrixData]
    orbits: list[PlaneOrbitData]


class PhasePlane(Single[PhasePlaneResult]):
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

    def solve(self) -> Report[PhasePlaneResult]:
        system, field = self.system, Field(at_time_zero(self.system))
        with np.errstate(all="ignore"):
            runs = [self._run(field, start) for start in self.starts]
            box = self.box if np.isfinite(self.box).all() else self._framed(field, runs or [self._run(field)])
            nullclines = [zero_curves(each, system.variables, system.parameters, box) for each in field.residuals]
            equilibria, notices = plane_equilibria(system, box, equilibrium_guesses(field, nullclines, box))
            saddles = [index for index, each in enumerate(equilibria) if each["type"] == "saddle"]
            traced = saddles[:_MOST_SADDLES] if state_is_a_point(system) else []
            places = dict(zip(traced, states_of(equilibria)[traced], strict=True))
            curves = list(separatrices.separatrices(field, places, box))
            paths = [smooth_path(experiment, box) for experiment, _ in runs]
        shares = (np.arange(self.arrows) + 0.5) / self.arrows
        points = box[:, 0] + np.ptp(box, axis=1) * np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)
        result: PhasePlaneResult = {
            "variables": list(system.variables),
            "box": dict(zip(system.variables, box.tolist(), strict=True)),
            "held": self.held,
            "kind": system.kind.name,
            "nullclines": dict(zip(system.variables, nullclines, strict=True)),
            "field": {"points": points, "vectors": np.ascontiguousarray(field.residual(points))},
            "equilibria": equilibria,
            "separatrices": curves,
            "orbits": [self._described(start, path) for start, path in zip(self.starts, paths, strict=True)],
        }
        for number, ((experiment, _), path) in enumerate(zip(runs, paths, strict=True), 1):
            notices += [each.about(f"Start {number}") for each in health_notices(experiment, health(path.orbits))]
        return Report(result, self._notices(len(saddles)) + self._cut_off(paths, box) + notices, {"box": result["box"]})

    def _run(self, field: Field, start: Sequence[float] | None = None) -> tuple[Experiment, Path | None]:
        """The run from a start, and its path if choosing its length has already given that."""
        experiment = replace(self.experiment, system=self.system.with_initial(start or self.system.initial))
        return long_enough(experiment, field) if self.own_length else (experiment, None)

    def _framed(self, field: Field, runs: list[tuple[Experiment, Path | None]]) -> np.ndarray:
        paths = [np.vstack([run.system.initial, (path or sampled(run, even_times(run))).states]) for run, path in runs]
        return frame(field, paths, states_of(plane_equilibria(self.system, self.box)[0]), self.box)

    def _described(self, start: Sequence[float], path: Path) -> PlaneOrbitData:
        variables = self.system.variables
        return {
            "start": dict(zip(variables, start, strict=True)),
            "t": path.t,
            "states": dict(zip(variables, np.ascontiguousarray(path.states.T), strict=True)),
            "outcome": str(path.orbits.outcomes[0]),
        }

    def _cut_off(self, paths: list[Path], box: np.ndarray) -> list[Notice]:
        """Where an end of the box that was chosen, and not given, hides a part of an orbit."""
        low, high = np.where(np.isfinite(self.box), [-np.inf, np.inf], box).T
        states = np.vstack([np.empty((0, 2)), *(path.states for path in paths)])
        if ((low <= states) & (states <= high)).all():
            return []
        spans = zip(self.system.variables, states.min(axis=0), states.max(axis=0), strict=True)
        reach = " and ".join(f"{x} from {least:.3g} to {most:.3g}" for x, least, most in spans)
        return [note("leaves-box", f"The orbits leave the chosen box, with {reach}. Give a 'box' to see more.")]

    def _notices(self, saddles: int) -> list[Notice]:
        notices = []
        if self.held:
            listed = [f"{x} = {value:.6g}" for x, value in self.held.items()]
            text = (
                f"The other variables are held at their starts ({', '.join(listed[:6])}{', …' if listed[6:] else ''}), "
                "so the orbits and equilibria are those of this plane, not of the whole model. For a projection, ask "
                "for a 'trajectory' with view=phase."
            )
            notices.append(doubt("variables-held", text))
        if not self.system.autonomous:
            text = "The equations depend on t, so the arrows and nullclines are those at t = 0."
            notices.append(note("time-frozen", text))
        if self.system.events:
            text = "Only the orbits show the events. The arrows and equilibria are those between events."
            notices.append(note("between-events", text))
        if saddles and not state_is_a_point(self.system):
            text = "No separatrices are drawn: with memory, delays or events, no curve divides the orbits."
            notices.append(note("no-separatrices", text))
        elif saddles > _MOST_SADDLES:
            text = f"Separatrices are drawn for {_MOST_SADDLES} saddles only. Narrow the 'box'."
            notices.append(doubt("truncated", text))
        return notices
