"""Whether the parts of a coupled system come to agree: what a run shows, beside what linear theory predicts."""

import math
from typing import NotRequired, cast

import numpy as np

from kernels.errors import InputError
from kernels.json_types import Floats, OutcomeName, Reals
from kernels.kinds.kind import KindName
from kernels.long_run.growth import SIGNIFICANT
from kernels.long_run.health import health, health_notices
from kernels.long_run.trends import DECISIVE_FALL
from kernels.notices import Notice, doubt, note
from kernels.numerics.rounding import EPSILON
from kernels.plan import Plan, Report, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.synchronization.agreement import Agreement, last_samples
from kernels.synchronization.transverse import NetworkTheory, PairTheory, TheoryData, no_threshold
from kernels.systems.drive_response import DriveResponse
from kernels.systems.system import ConstructionData

_PIECE = 2**19  # numbers recorded at a time
_FOLLOWED = 4  # of the last stretches between samples, in which the error is followed too
_WINDOWS = 6  # of the second half, whose peaks show the error's trend
_SLOWEST_FALL = 0.02  # the least power of t at which it counts as falling
_UNSLOWED = 0.6  # the last rate of fall in log t over the first: it is 1 for a power, and sinks to 0 above a floor
_SECONDS_FOR_NUMBER = 1e-8


class RunData(ConstructionData):
    t: Floats
    error: Reals
    """The distance between drive and response, of the nodes from their mean (rms), or from a controller's aim."""
    synchronized: bool
    """As observed over the last 2% of the run."""
    converging: NotRequired[bool]
    """Whether the error, though above `tolerance`, is falling steadily."""
    outcome: OutcomeName
    states: dict[str, Reals]
    kind: KindName


class SynchronizationResult(TheoryData, RunData):
    pass


class Synchronization(Plan[SynchronizationResult]):
    """One chunk runs the model, and another works out the theory, if there is one."""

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
        self.cost = cost.of() + _SECONDS_FOR_NUMBER * samples * len(system.initial)
        self.cost += self.theory.cost if self.theory else 0
        self.chunks, self.size, self.memory = 1 + bool(self.theory), samples * (len(rows) + 2), cost.memory

    def run(self, index: int) -> Tree:
        return (self.theory.predict() if self.theory and index else self._observe()).tree

    def _observe(self) -> Report[RunData]:
        system, clock, orbits = self.experiment.system, self.experiment.clock, Orbits(self.experiment)
        steps, count = np.append(np.arange(0, clock.steps, self.every), clock.steps), len(system.initial)
        agreement, followed = Agreement(self.experiment), min(_FOLLOWED, last_samples(len(steps)) - 1)

        def sampled(chosen: np.ndarray) -> tuple[np.ndarray, ...]:
            states, shown = np.split(orbits.record(chosen, [*range(count), *self.rows]), [count], axis=1)
            measures = agreement.error(states), shown, agreement.gaps(states), agreement.sizes(states)
            return tuple(each[..., 0] for each in measures)

        length = _PIECE // count + 1
        pieces = [sampled(each) for each in np.split(steps[:-followed], range(length, len(steps) - followed, length))]
        gaps, sizes = (np.concatenate([piece[at] for piece in pieces]) for at in (2, 3))
        allowed, between = agreement.allowed(gaps, sizes, self.tolerance), True
        for step in steps[-followed:].tolist():
            if between and orbits.ok[0] and (pieces[-1][2][-1] <= allowed).all():
                between = agreement.holds_until(orbits, step, allowed)
            pieces.append(sampled(np.array([step])))
        error, shown, gaps, sizes = map(np.concatenate, zip(*pieces, strict=True))
        running = ~np.isnan(sizes[:, 0])
        error, shown, gaps, sizes = error[running], shown[running], gaps[running], sizes[running]
        times, late_gap = clock.times(steps[: len(error)]), gaps[-last_samples(len(gaps)) :].max(axis=0)
        apart = ~(late_gap <= agreement.allowed(gaps, sizes, self.tolerance))
        agrees = bool(orbits.ok[0] and between and not apart.any())
        left = gaps.T[apart] if apart.any() else [error]
        converging = bool(orbits.ok[0] and not agrees and all(_falling(times, each) for each in left))
        notices = health_notices(self.experiment, found := health(orbits))
        if error[0] == 0 and agrees:
            text = "The parts start equal, so they stay so whether or not that is stable. Start them apart."
            notices.append(doubt("equal-starts", text))
        elif converging:
            text = (
                "The parts are still converging: the error is above 'tolerance', but still falling. Lengthen 'end' to "
                "see it vanish."
            )
            notices.append(doubt("run-too-short", text))
        result: RunData = {
            "t": times,
            "error": error,
            "synchronized": agrees,
            "converging": converging,
            "outcome": str(found["outcomes"][0]),
            "states": {system.shown[row]: series.copy() for row, series in zip(self.rows, shown.T, strict=True)},
            "kind": system.kind.name,
            **self.origin.details(system),
        }
        return Report(result, notices)

    def merge(self, parts: list[Tree]) -> Report[SynchronizationResult]:
        theory = parts[1]["result"] if self.theory else no_threshold()
        result = cast(SynchronizationResult, theory | parts[0]["result"])
        return Report(result, [notice for part in parts for notice in part["notices"]] + self._disagreement(result))

    def _disagreement(self, result: SynchronizationResult) -> list[Notice]:
        """Between the run and the theory."""
        exponent, margin = result["transverse_exponent"], SIGNIFICANT * (result["exponent_error"] or 0)
        if exponent is None or result["outcome"] != "ok":
            return []
        if result["synchronized"] and exponent > margin and result["error"][0] > 0:
            text = (
                "The run synchronised although that state is unstable. Rounding can make two close orbits exactly "
                "equal, and any noise would part them again."
            )
            return [doubt("unstable-set", text)]
        would_have_vanished = exponent < -margin and exponent * self.experiment.clock.end < math.log(EPSILON)
        if would_have_vanished and not (result["synchronized"] or result["converging"]):
            text = "The synchronous state is locally stable, but this start did not reach it."
            if isinstance(self.theory, NetworkTheory) and self.theory.totals:
                text += f" It may be only the running total {self.theory.totals[0]} that differs, as it keeps any lag."
            return [note("outside-basin", text)]
        return []


def _falling(times: np.ndarray, error: np.ndarray) -> bool:
    """Whether the error is on its way to 0, and not to a floor."""
    if len(error) < 2 * _WINDOWS:
        return len(error) > 2 and bool((np.diff(error) < 0).all())
    windows = np.array_split(np.arange(len(error) // 2, len(error)), _WINDOWS)
    peaks = np.array([error[each].max() for each in windows])
    with np.errstate(all="ignore"):
        powers = -np.diff(np.log(peaks)) / np.diff(np.log([times[each[0]] for each in windows]))
    steady = powers.min() > 0 and powers[-2:].mean() > max(_SLOWEST_FALL, _UNSLOWED * powers[:2].mean())
    return bool(steady or (peaks[-1] < DECISIVE_FALL * peaks[0] and peaks[-1] < 0.5 * peaks[:-1].min()))
