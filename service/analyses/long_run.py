"""The experiment for an analysis of long-run behaviour, with its length chosen from the model if nobody gave one."""

import math
from collections.abc import Sequence
from dataclasses import replace

from kernels.long_run.run_length import Aim, least_length, run_length
from kernels.long_run.time_scale import fastest_time
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import MOST_STEPS, whole_steps
from kernels.systems.axis import Axis
from kernels.systems.system import FLOW_TIMES, MAP_TIMES, System
from service.analyses.request import Request
from service.models.builder import Builder

VERDICT = Aim(decay=50)
DIAGRAM = Aim(arrived=True)
# The error of an exponent falls as 1/T on a regular orbit, and as 1/√T on a chaotic one.
EXPONENTS = Aim(cycles=2000, periodic_cycles=500, decay=300)
_OUTPUTS_IN_FASTEST, _FEWEST_OUTPUTS, _MOST_OUTPUTS = 20, 200, 1e6


def long_experiment(
    request: Request, system: System, builder: Builder, axes: Sequence[Axis] = (), aim: Aim = DIAGRAM
) -> Experiment:
    """In place of `request.experiment_on`. The choice is written into `request.time`, so a repost runs no pilot."""
    time, adaptive = request.time, request.adaptive(system, builder)
    if time.end is None and not _has_own_length(system) and (adaptive or (system.kind.discrete and not time.step)):
        end, step = run_length(system, request.solver(system, builder, long_run=True), axes, aim)
        step = time.step or step
        end = end if time.transient is None else time.transient + end / 2
        time.end, time.step = float(f"{whole_steps(end / step) * step:.15g}"), step if adaptive else None
    elif time.end is None and not (_has_own_length(system) or system.autonomous or system.kind.discrete):
        usual = replace(system.times, step=time.step or system.times.step)
        if (end := least_length(system, request.solver(system, builder, long_run=True), axes, usual)) > usual.end:
            time.end = end if time.transient is None else time.transient + end / 2
    elif adaptive and time.step is None and time.end is not None:
        # The usual grid, unless the run or the model's time scale is too short for it.
        step = (time.end - (time.transient or 0)) / _FEWEST_OUTPUTS
        if getattr(request, "variable", None) in system.terms:  # whose maxima are found on the grid
            step = min(step, max(fastest_time(system) / _OUTPUTS_IN_FASTEST, time.end / _MOST_OUTPUTS))
        if time.end / MOST_STEPS < step < system.times.step:
            time.step = float(f"{time.end / 10 ** math.ceil(math.log10(time.end / step)):.15g}")
    return request.experiment_on(system, builder, long_run=True)


def _has_own_length(system: System) -> bool:
    own, usual = system.times, MAP_TIMES if system.kind.discrete else FLOW_TIMES
    return (own.end, own.transient) != (usual.end, usual.transient) or own.trajectory_end == own.end
