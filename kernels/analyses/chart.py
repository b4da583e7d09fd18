"""One measure of the long-run behaviour, over a line or a plane of parameters or starts."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from kernels.analyses.attractors import MOST_ATTRACTORS, group, signature
from kernels.analyses.evidence import gather, watched_rows
from kernels.analyses.lyapunov import exponent_notes, largest_exponent
from kernels.analyses.plan import Report, Tree
from kernels.analyses.regime import OVERHEAD, require_enough_steps
from kernels.analyses.sweep import Sweep
from kernels.analyses.verdict import DOUBTS, judge
from kernels.errors import InputError
from kernels.solvers.axis import Axis
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.solvers.variational import Tangents


class _Chart(Sweep):
    def result(self, values: np.ndarray, found: Tree) -> Tree:
        return {
            "axes": self.values,
            "values": values.reshape(self.shape),
            "outcomes": found["outcomes"].reshape(self.shape),
        }


class ExponentChart(_Chart):
    def measure(self, orbits: Orbits) -> Tree:
        return {"exponent": largest_exponent(orbits)}

    def report(self, found: Tree) -> Report:
        system, restart = self.experiment.system, bool(self.tangents and self.tangents.restart)
        fractional = system.fractional or any(system.is_order(axis.name) for axis in self.axes)
        warnings = exponent_notes(found["exponent"], found["outcomes"] == "ok", fractional, restart)
        return Report(self.result(found["exponent"], found), warnings)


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
        system, seen = self.experiment.system, gather(orbits, self.rows)
        verdict = judge(orbits, seen)
        found = {key: getattr(verdict, key) for key in ("regime", "period", "exponent", "doubt")}
        return found | (signature(system, seen, verdict) if self.shown == "attractor" else {})

    def report(self, found: Tree) -> Report:
        undecided = Counter(found["doubt"][found["regime"] == "undecided"].tolist())
        warnings = [f"{count:,} point(s) are undecided: {DOUBTS[doubt]}." for doubt, count in undecided.most_common()]
        shown = {"regime": found["regime"], "period": _whole(found["period"])}
        extra: Tree = {f"{key}s": values.reshape(self.shape) for key, values in shown.items()}
        if self.shown == "attractor":
            labels, extra["attractors"] = group(found, [self.experiment.system.states[row] for row in self.rows])
            shown["attractor"] = _whole(labels)
            if len(extra["attractors"]) == MOST_ATTRACTORS:
                warnings.append(
                    f"Only {MOST_ATTRACTORS} attractors are told apart, and other points have no label. The model may "
                    "have a continuum of them, as when something is conserved."
                )
        return Report(self.result(shown[self.shown], found) | extra, warnings)


def _whole(values: np.ndarray) -> np.ndarray:
    return np.ma.masked_array(np.nan_to_num(values).astype(np.int64), np.isnan(values))
