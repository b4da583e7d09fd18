"""The warnings that several analyses give about their orbits."""

from collections.abc import Sequence

import numpy as np

from kernels.analyses.plan import Tree
from kernels.solvers.axis import Axis
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits

_STOPS = {
    "diverged": "diverged",
    "undefined": "left the equations' domain (a negative base under a power, say)",
}


def health(orbits: Orbits) -> Tree:
    """What is known of each orbit's trustworthiness. `collapsed` is the first such state's row, or −1."""
    collapsed = orbits.collapsed
    return {
        "outcomes": orbits.outcomes,
        "stopped_at": orbits.stopped_at,
        "step_too_large": orbits.step_too_large,
        "collapsed": np.where(collapsed.any(axis=0), collapsed.argmax(axis=0), -1),
    }


def notes(experiment: Experiment, found: Tree, axes: Sequence[Axis] = ()) -> list[str]:
    """Warnings from `health`, for one orbit or for all the points of a sweep along `axes`."""
    warnings = experiment.system.origin.notes() if experiment.system.origin else []
    for outcome, what in _STOPS.items():
        if (stopped := found["outcomes"] == outcome).any():
            where = _where(stopped, axes) or f" at t = {found['stopped_at'][0]:.6g}"
            doubt = " Too large a step can cause that: try a smaller one." if experiment.solver.has_step else ""
            warnings.append(f"The orbit {what}{where}.{doubt}")
    if found["step_too_large"].any():
        warnings.append(
            f"The step is too large for {experiment.solver.name}{_where(found['step_too_large'], axes)}, so these "
            f"numbers are not to be trusted. {experiment.solver.remedy}"
        )
    if (collapsed := found["collapsed"] >= 0).any():
        names = ", ".join(experiment.system.states[row] for row in np.unique(found["collapsed"][collapsed])[:4])
        warnings.append(
            f"{names} collapsed to exactly 0{_where(collapsed, axes)}. That may be rounding or underflow rather than "
            "extinction. Write 1 - exp(-u) as -expm1(-u), or model the variable's logarithm."
        )
    return warnings


def _where(chosen: np.ndarray, axes: Sequence[Axis]) -> str:
    if not axes:
        return ""
    indices = np.unravel_index(np.flatnonzero(chosen), [axis.count for axis in axes])
    spans = []
    for axis, index in zip(axes, indices, strict=True):
        low, high = axis.values()[index].min(), axis.values()[index].max()
        spans.append(f"{axis.label} = {low:.6g}" if low == high else f"{axis.label} from {low:.6g} to {high:.6g}")
    return f" at {chosen.sum():,} of {chosen.size:,} points ({', '.join(spans)})"
