"""Whether the parts of a coupled system come to agree: what a run shows, beside what linear theory predicts."""

import numpy as np

from kernels.errors import InputError
from kernels.long_run.health import health, notes
from kernels.notices import doubt, note
from kernels.plan import Plan, Report, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.synchronization.transverse import NetworkTheory, PairTheory
from kernels.systems.drive_response import DriveResponse

_PIECE = 2**19  # numbers recorded at a time
_LAST_SHARE = 0.02  # of the run, over which the error must be small
_STRETCHES = 6  # of the second half, whose peaks show the error's trend
_SLOWEST_FALL = 0.02  # the least power of t at which it counts as falling
_UNSLOWED = 0.6  # the last rate of fall in log t over the first: it is 1 for a power, and sinks to 0 above a floor
_FALLEN = 0.01  # a fall in the second half that shows convergence, however uneven chaos makes it
_DECAYED = 40  # e-foldings over the run, which would have taken a small error below rounding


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
        pieces, parts = [], []
        for start in range(0, len(steps), length):
            values = orbits.record(steps[start : start + length], [*range(len(system.initial)), *self.rows])
            states, shown = np.split(values, [len(system.initial)], axis=1)
            gaps, sizes = self._by_variable(states)
            pieces.append(np.column_stack([self.origin.error(states), shown[:, :, 0]]))
            parts.append(np.stack([gaps, sizes], axis=1))
        running = ~np.isnan(np.concatenate(parts)[:, 1, 0])
        error, *series = np.ascontiguousarray(np.concatenate(pieces)[running].T)
        gaps, sizes = np.concatenate(parts)[running].swapaxes(0, 1)
        found, last = health(orbits), max(2, int(_LAST_SHARE * len(error)))
        notices = notes(self.experiment, found)
        # A state that grows without bound must not make a growing error look small.
        early = slice(1 + last * (gaps.shape[1] > 1))  # a variable may start at 0, or in agreement
        start, gap, late = sizes[early].max(axis=0), gaps[early].max(axis=0), sizes[-last:].max(axis=0)
        allowed = np.minimum(self.tolerance * np.maximum(start, late), np.maximum(gap, self.tolerance * start))
        apart = ~(gaps[-last:].max(axis=0) <= allowed)
        agrees = bool(orbits.ok[0] and not apart.any())
        times = clock.times(steps[: len(error)])
        converging = bool(orbits.ok[0] and not agrees and all(_falling(times, each) for each in gaps.T[apart]))
        if error[0] == 0 and agrees:
            notices.append(
                doubt(
                    "equal-starts",
                    "The parts start equal, so they stay so whether or not that is stable. Start them apart.",
                )
            )
        elif converging:
            notices.append(
                doubt(
                    "run-too-short",
                    "The parts are still converging: the error is above 'tolerance', but still falling. Lengthen 'end' "
                    "to see it vanish.",
                )
            )
        result = {
            "t": times,
            "error": error,
            "synchronized": agrees,
            "converging": converging,
            "outcome": str(found["outcomes"][0]),
            "states": dict(zip((system.shown[row] for row in self.rows), series, strict=True)),
            "kind": system.kind.name,
        }
        return Report(result | self.origin.details(system), notices)

    def _by_variable(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The error and the size, [step, variable], so that one in large units cannot hide another's disagreement."""
        system, values = self.experiment.system, states[:, :, 0]
        if isinstance(self.origin, DriveResponse):
            copies = values.reshape(len(values), 2, -1)
            return np.abs(copies[:, 1] - copies[:, 0]), np.abs(copies).max(axis=1)
        if system.coupling:
            nodes = values.reshape(len(values), -1, system.nodes)
            return (nodes - nodes[:, :, :1]).std(axis=2), np.abs(nodes).max(axis=2)
        return self.origin.error(states), np.abs(states).max(axis=1)

    def merge(self, parts: list[Tree]) -> Report:
        result: Tree = dict.fromkeys(["transverse_exponent", "exponent_error", "threshold"]) | {"stable_intervals": []}
        for part in reversed(parts):
            result |= part["result"]
        notices = [warning for part in parts for warning in part["notices"]]
        exponent, margin = result["transverse_exponent"], 3 * (result["exponent_error"] or 0)
        if exponent is not None and result["outcome"] == "ok":
            lost = exponent * self.experiment.clock.end < -_DECAYED
            if result["synchronized"] and exponent > margin and result["error"][0] > 0:
                notices.append(
                    doubt(
                        "unstable-set",
                        "The run synchronised although that state is unstable. Rounding can make two close orbits "
                        "exactly equal, and any noise would part them again.",
                    )
                )
            elif not (result["synchronized"] or result["converging"]) and exponent < -margin and lost:
                notices.append(
                    note("outside-basin", "The synchronous state is locally stable, but this start did not reach it.")
                )
        return Report(result, notices)


def _falling(times: np.ndarray, error: np.ndarray) -> bool:
    """Whether the error is on its way to 0, and not to a floor."""
    if len(error) < 2 * _STRETCHES:
        return len(error) > 2 and bool((np.diff(error) < 0).all())
    stretches = np.array_split(np.arange(len(error) // 2, len(error)), _STRETCHES)
    peaks = np.array([error[each].max() for each in stretches])
    with np.errstate(all="ignore"):
        powers = -np.diff(np.log(peaks)) / np.diff(np.log([times[each[0]] for each in stretches]))
    steady = powers.min() > 0 and powers[-2:].mean() > max(_SLOWEST_FALL, _UNSLOWED * powers[:2].mean())
    return bool(steady or (peaks[-1] < _FALLEN * peaks[0] and peaks[-1] < 0.5 * peaks[:-1].min()))
