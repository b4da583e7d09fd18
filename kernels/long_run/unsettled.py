"""The notices that name the points at which orbits had not settled, from what `TracedOrbits.unsettled` found."""

from collections.abc import Sequence

import numpy as np

from kernels.long_run.growth import has_power_law
from kernels.long_run.health import MOST_NAMED, where
from kernels.long_run.influence import has_fixed_jacobian
from kernels.long_run.settling import VISIBLE
from kernels.long_run.time_scale import late_switches
from kernels.long_run.traced import traced_rows
from kernels.notices import Notice, doubt
from kernels.plan import Tree
from kernels.solvers.experiment import Experiment
from kernels.systems.axis import Axis

_SHOWS = 2 * VISIBLE  # of a diagram's height. What is left at a threshold, where no run is long enough, is less


def unsettled_values(
    experiment: Experiment, found: Tree, axes: Sequence[Axis] = (), shown: tuple[int, ...] = ()
) -> list[Notice]:
    """For an analysis that shows the orbits' own values.

    What is dying away has no size of its own in the end, so it counts only if it shows beside the rest of the sweep.
    """
    system, reach = experiment.system, found["reach"]
    height = np.nan_to_num(np.fmax.reduce(reach[:, 1]) - np.fmin.reduce(reach[:, 0]))
    moving = found["to_go"] > _SHOWS * height
    if not (points := moving.any(axis=1)).any():
        return _switching(experiment, found, axes)
    names = [system.shown[row] for row in np.array(traced_rows(system, shown))[moving.any(axis=0)][:MOST_NAMED]]
    text = (
        f"The orbit has not settled{where(points, axes)}: {', '.join(names)} {'are' if names[1:] else 'is'} still "
        "moving, so the values shown are not the final ones. Lengthen 'transient' and 'end', unless it is a running "
        "total."
    )
    if has_power_law(system):
        text += " With memory an approach is only a power of t, and may need a far longer run."
    return [doubt("run-too-short", text), *_switching(experiment, found, axes)]


def unsettled_regimes(
    experiment: Experiment, found: Tree, axes: Sequence[Axis] = (), asked: np.ndarray | bool = True
) -> list[Notice]:
    """For a measure of the kind of behaviour, at the points `asked`."""
    if not (points := found["in_transit"] & asked).any():
        return _switching(experiment, found, axes)
    text = (
        f"The orbit has not settled{where(points, axes)}: a slow variable is still on its way, and the result may "
        "change as it goes. Lengthen 'transient' and 'end'."
    )
    return [doubt("run-too-short", text), *_switching(experiment, found, axes)]


def unsettled_exponents(
    experiment: Experiment, found: Tree, axes: Sequence[Axis] = (), asked: np.ndarray | bool = True
) -> list[Notice]:
    notices = unsettled_regimes(experiment, found, axes, asked)
    return [] if notices and has_fixed_jacobian(experiment.system) else notices


def _switching(experiment: Experiment, found: Tree, axes: Sequence[Axis]) -> list[Notice]:
    if experiment.system.autonomous:
        return []
    grids = np.meshgrid(*(axis.values() for axis in axes), indexing="ij")
    varying = {axis.name: grid.ravel() for axis, grid in zip(axes, grids, strict=True) if not axis.initial}
    times = late_switches(experiment, varying) * (found["outcomes"] == "ok")
    if not times.any():
        return []
    text = (
        f"An event or a switch in t acts after the transient{where(times > 0, axes)}, as late as t = "
        f"{times.max():.6g}, so this may not be what follows it. Lengthen 'transient' and 'end' to well beyond that."
    )
    return [doubt("run-too-short", text)]
