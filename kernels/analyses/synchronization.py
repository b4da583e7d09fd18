"""Whether the parts of a coupled system come to agree: what a run shows, beside what linear theory predicts."""

import numpy as np

from kernels.analyses.notes import health, notes
from kernels.analyses.plan import Plan, Report, Tree
from kernels.analyses.transverse import NetworkTheory, PairTheory
from kernels.errors import InputError
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.drive_response import DriveResponse

_PIECE = 2**19  # numbers recorded at a time
_LAST_SHARE = 0.02  # of the run, over which the error must be small


class Synchronization(Plan):
    def __init__(
        self, experiment: Experiment, every: int, rows: list[int], tolerance: float, contraction: float | None
    ) -> None:
        system = experiment.system
        if system.origin is None:
            raise InputError(
                "This model has no parts to synchronise. Wrap it in a drive-response, network or controlled model.",
                "/model",
            )
        self.experiment, self.origin = experiment.forgetful(), system.origin
        self.every, self.rows, self.tolerance = every, rows, tolerance
        self.theory: PairTheory | NetworkTheory | None = None
        if isinstance(system.origin, DriveResponse):
            self.theory = PairTheory(experiment, system.origin, contraction)
        elif contraction is not None:
            raise InputError("Only a drive-response model has these bounds. Remove this field.", "/contraction")
        elif system.coupling:
            self.theory = NetworkTheory(experiment, system.coupling)
        cost, samples = cost_of(experiment), experiment.clock.steps // every + 2
        self.cost = cost.of() + 1e-8 * samples * len(system.initial) + (self.theory.cost if self.theory else 0)
        self.chunks, self.size, self.memory = 1 + bool(self.theory), samples * (len(rows) + 2), cost.memory

    def run(self, index: int) -> Tree:
        return (self.theory.predict() if self.theory and index else self._observe()).tree

    def _observe(self) -> Report:
        system, clock, orbits = self.experiment.system, self.experiment.clock, Orbits(self.experiment)
        steps, length = np.append(np.arange(0, clock.steps, self.every), clock.steps), _PIECE // len(system.initial) + 1
        pieces = []
        for start in range(0, len(steps), length):
            states = orbits.record(steps[start : start + length])
            pieces.append(
                np.column_stack([self.origin.error(states), np.abs(states).max(axis=1), states[:, self.rows, 0]])
            )
        table = np.concatenate(pieces)
        error, size, *series = np.ascontiguousarray(table[~np.isnan(table[:, 1])].T)
        found, last = health(orbits), max(2, int(_LAST_SHARE * len(error)))
        warnings = notes(self.experiment, found)
        # A state that grows without bound must not make a growing error look small.
        allowed = min(self.tolerance * max(size[0], size[-last:].max()), max(error[0], self.tolerance * size[0]))
        agrees = bool(orbits.ok[0] and error[-last:].max() <= allowed)
        if error[0] == 0 and agrees:
            warnings.append("The parts start equal, so they stay so whether or not that is stable. Start them apart.")
        elif (
            orbits.ok[0]
            and not agrees
            and error[-last:].max() < 0.7 * error[len(error) // 2 :][:last].max()
            and _falling(error)
        ):
            warnings.append("The error is still falling. Lengthen 'end' to see whether it vanishes.")
        result = {
            "t": clock.times(steps[: len(error)]),
            "error": error,
            "synchronized": agrees,
            "outcome": str(found["outcomes"][0]),
            "states": dict(zip((system.states[row] for row in self.rows), series, strict=True)),
            "kind": system.kind.name,
        }
        return Report(result | self.origin.details(system), warnings)

    def merge(self, parts: list[Tree]) -> Report:
        result: Tree = dict.fromkeys(["transverse_exponent", "exponent_error", "threshold"]) | {"stable_intervals": []}
        for part in reversed(parts):
            result |= part["result"]
        warnings = [warning for part in parts for warning in part["warnings"]]
        exponent, doubt = result["transverse_exponent"], 3 * (result["exponent_error"] or 0)
        if exponent is not None and result["outcome"] == "ok":
            lost = exponent * self.experiment.clock.end < -40
            if result["synchronized"] and exponent > doubt and result["error"][0] > 0:
                warnings.append(
                    "The run synchronised although that state is unstable. Rounding can make two close orbits exactly "
                    "equal, and any noise would part them again."
                )
            elif not result["synchronized"] and exponent < -doubt and lost:
                warnings.append("The synchronous state is locally stable, but this start did not reach it.")
        return Report(result, warnings)


def _falling(error: np.ndarray) -> bool:
    peaks = [part.max() for part in np.array_split(error[len(error) // 2 :], min(6, (len(error) + 1) // 2))]
    return bool((np.diff(peaks) < 0).all())
