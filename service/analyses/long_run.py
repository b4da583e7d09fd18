"""The experiment for an analysis of long-run behaviour, with its length chosen from the model if nobody gave one."""

import math
from collections.abc import Sequence

from kernels.analyses.run_length import Aim, run_length
from kernels.solvers.axis import Axis
from kernels.solvers.experiment import Experiment
from kernels.systems.system import FLOW_TIMES, MAP_TIMES, System
from service.analyses.request import Request
from service.models.builder import Builder

VERDICT = Aim()
DIAGRAM = Aim(at_rest=1)
# The error of an exponent falls as 1/T on a regular orbit, and as 1/√T on a chaotic one.
EXPONENTS = Aim(cycles=2000, periodic_cycles=500, at_rest=16)


def long_experiment(
    request: Request, system: System, builder: Builder, axes: Sequence[Axis] = (), aim: Aim = DIAGRAM
) -> Experiment:
    """In place of `request.experiment_on`. The choice is written into `request.time`, so a repost runs no pilot."""
    time = request.time
    if time.end is None and time.step is None and not _has_own_length(system):
        solver = request.model_copy(update={"time": time.model_copy()}).experiment_on(system, builder, True).solver
        if not solver.has_step:
            end, step = run_length(system, solver, axes, aim)
            if time.transient is not None:
                end = float(f"{math.ceil((time.transient + end / 2) / step) * step:.15g}")
            time.end, time.step = end, None if system.kind.discrete else step
    return request.experiment_on(system, builder, long_run=True)


def _has_own_length(system: System) -> bool:
    own, usual = system.times, MAP_TIMES if system.kind.discrete else FLOW_TIMES
    return (own.end, own.transient) != (usual.end, usual.transient) or own.trajectory_end == own.end
