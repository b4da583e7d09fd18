"""One measure of the long-run behaviour, over a line or a plane of parameters or starts."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from kernels.analyses.sweep import Sweep
from kernels.errors import InputError
from kernels.long_run.attractors import MOST_ATTRACTORS, group, signature
from kernels.long_run.complexity import FEWEST_SAMPLES, spectral_entropy, zero_one
from kernels.long_run.evidence import OVERHEAD, gather, varied, watched_rows
from kernels.long_run.growth import exponent_notes, has_power_law, largest_exponent
from kernels.long_run.health import confinement, where
from kernels.long_run.repeats import repeat_tolerance, solver_noise
from kernels.long_run.samples import extrema, iterates
from kernels.long_run.verdict import DOUBTS, judge, require_enough_steps
from kernels.notices import doubt
from kernels.pacing import checkpoint
from kernels.plan import Report, Tree
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import turns_of
from kernels.systems.axis import Axis
from kernels.systems.variational import Tangents

COMPLEXITIES = {"zero-one": zero_one, "spectral-entropy": spectral_entropy}
_MOST_SAMPLES = 2048
_ROUNDING = 1e-9  # of a variable's size: samples that differ by less are equal


class _Chart(Sweep):
    def result(self, values: np.ndarray, found: Tree) -> Tree:
        return {
            "axes": self.values,
            "values": values.reshape(self.shape),
            "outcomes": found["outcomes"].reshape(self.shape),
            "unstable": (found["landing"] > 0).reshape(self.shape),
        }


class ExponentChart(_Chart):
    def measure(self, orbits: Orbits) -> Tree:
        return {"exponent": largest_exponent(orbits)}

    def report(self, found: Tree) -> Report:
        system, restart = self.experiment.system, bool(self.tangents and self.tangents.restart)
        fractional = has_power_law(system) or any(system.is_order(axis.name) for axis in self.axes)
        notices = exponent_notes(found["exponent"], found["outcomes"] == "ok", fractional, restart)
        notices += confinement(system, found, self.axes, found["exponent"] > 0)
        return Report(self.result(found["exponent"], found), notices)


class SyncErrorChart(_Chart):
    """The mean distance from agreement after the transient."""

    def __init__(self, experiment: Experiment, axes: Sequence[Axis]) -> None:
        if experiment.system.origin is None:
            raise InputError(
                "sync-error needs a model whose parts can agree. Use a drive-response, network or controlled model.",
                "/measure",
            )
        over_order = any(experiment.system.is_order(axis.name) for axis in axes)
        super().__init__(experiment if over_order else experiment.forgetful(), axes, overhead=2)
        self.origin = experiment.system.origin

    def measure(self, orbits: Orbits) -> Tree:
        clock, total = self.experiment.clock, np.zeros(orbits.count)
        orbits.advance(clock.first)
        for states in orbits.stream(clock.steps):
            total += self.origin.error(states).sum(axis=0)
        return {"error": np.where(orbits.ok, total / (clock.steps - clock.first), np.nan)}

    def report(self, found: Tree) -> Report:
        return Report(self.result(found["error"], found))


class ComplexityChart(_Chart):
    """One of `COMPLEXITIES`, of one variable."""

    def __init__(self, experiment: Experiment, axes: Sequence[Axis], measure: str, row: int) -> None:
        super().__init__(experiment, axes)
        self.function, self.row = COMPLEXITIES[measure], row
        self.cost += 2e-4 * self.points
        self.memory += 64 * _MOST_SAMPLES * self.lanes

    def measure(self, orbits: Orbits) -> Tree:
        system = self.experiment.system
        if system.kind.discrete:
            samples = iterates(orbits, [self.row], _MOST_SAMPLES)
            extent = np.ptp(samples.values[:, 0], axis=1)
        else:
            samples, extent = extrema(orbits, self.row, _MOST_SAMPLES, minima=False)
        turn, values = turns_of(system, [self.row], varied(orbits))[0], np.full(orbits.count, np.nan)
        peak = orbits.peak[self.row] if self.row < len(system.initial) else np.zeros(orbits.count)
        for orbit, filled in zip(np.flatnonzero(orbits.ok), samples.filled()[orbits.ok], strict=True):
            series, reach = samples.values[orbit, 0, filled], extent[orbit]
            size = max(peak[orbit], np.abs(series).max(initial=0))
            if turn > 0:  # a smooth function on the circle, which jumps nowhere
                series, size, reach = np.cos(2 * np.pi * series / turn + 1), 1.0, min(2 * np.pi * reach / turn, 1.0)
            # The errors in a cycle's maxima are irregular, and must not pass for chaos.
            noise = repeat_tolerance(self.experiment) * reach + max(_ROUNDING, solver_noise(self.experiment)) * size
            if not len(series) or (len(series) > 2 and np.ptp(series) <= noise):
                values[orbit] = 0
            elif len(series) >= FEWEST_SAMPLES:
                values[orbit] = self.function(series / np.abs(series).max())
            checkpoint(2e-4)
        return {"complexity": values}

    def report(self, found: Tree) -> Report:
        notices = confinement(self.experiment.system, found, self.axes)
        if (few := np.isnan(found["complexity"]) & (found["outcomes"] == "ok")).any():
            notices.append(
                doubt(
                    "run-too-short",
                    f"There are under {FEWEST_SAMPLES} iterates or maxima after the transient{where(few, self.axes)}, "
                    "which is too few to measure. Lengthen 'end'.",
                )
            )
        return Report(self.result(found["complexity"], found), notices)


class RegimeChart(_Chart):
    """The `regime`, the `period` or the `attractor` at each point."""

    def __init__(self, experiment: Experiment, axes: Sequence[Axis], shown: str, row: int) -> None:
        require_enough_steps(experiment.clock)
        if shown == "attractor" and not all(axis.initial for axis in axes):
            raise InputError(
                "Basins are drawn over starting values. Give each axis 'initial', not 'parameter'.", "/axes"
            )
        super().__init__(experiment, axes, Tangents(), 2.0 if experiment.system.kind.discrete else OVERHEAD)
        self.shown, self.rows = shown, watched_rows(len(experiment.system.initial), row)
        self.cost += 2e-5 * self.points
        self.memory += 24 * self.points * len(self.rows) * (shown == "attractor")

    def measure(self, orbits: Orbits) -> Tree:
        seen = gather(orbits, self.rows)
        verdict = judge(orbits, seen)
        found = {key: getattr(verdict, key) for key in ("regime", "period", "exponent", "doubt")}
        found |= {"judged_landing": verdict.landed.how, "judged_period": verdict.landed.period}
        return found | (signature(self.experiment, seen, verdict) if self.shown == "attractor" else {})

    def report(self, found: Tree) -> Report:
        # Tangent vectors show more unstable sets than the last state does, and `notes` names them all.
        judged = found["judged_landing"] > 0
        found["landing"][judged], found["landing_period"][judged] = (
            found["judged_landing"][judged],
            found["judged_period"][judged],
        )
        undecided = Counter(found["doubt"][(found["regime"] == "undecided") & (found["landing"] == 0)].tolist())
        notices = [
            doubt("undecided", f"{count:,} point(s) are undecided: {DOUBTS[why]}.")
            for why, count in undecided.most_common()
        ]
        notices += confinement(self.experiment.system, found, self.axes, found["regime"] == "chaotic")
        shown = {"regime": found["regime"], "period": _whole(found["period"])}
        extra: Tree = {f"{key}s": values.reshape(self.shape) for key, values in shown.items()}
        if self.shown == "attractor":
            labels, extra["attractors"] = group(found, [self.experiment.system.shown[row] for row in self.rows])
            shown["attractor"] = _whole(labels)
            if len(extra["attractors"]) == MOST_ATTRACTORS:
                notices.append(
                    doubt(
                        "too-many-attractors",
                        f"Only {MOST_ATTRACTORS} attractors are told apart, and other points have no label. The model "
                        "may have a continuum of them, as when something is conserved.",
                    )
                )
        return Report(self.result(shown[self.shown], found) | extra, notices)


def _whole(values: np.ndarray) -> np.ndarray:
    return np.ma.masked_array(np.nan_to_num(values).astype(np.int64), np.isnan(values))
