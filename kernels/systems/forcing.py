"""How a system depends on time itself: the period of its forcing, and the times at which things happen to it."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import walk
from kernels.systems.shifts import PERIODIC, Shifter
from kernels.systems.system import System


def forcing_period(system: System, parameters: Mapping[str, float] | None = None) -> float | None:
    """The least time after which the equations and events repeat, if there is one. A map's is a whole number."""
    system = replace(system, parameters={**system.parameters, **(parameters or {})})
    shifter = Shifter(system)
    if not (periods := _periods(system, shifter)):
        return None
    found = shifter.common_period({"t"}, periods + [1.0] * system.kind.discrete)
    if found is None or any(found[1][root] for root in shifter.roots):
        return None
    return float(round(found[0])) if system.kind.discrete else found[0]


def forcing_times(system: System) -> tuple[list[float], float]:
    """The periods of the forcing's parts, and the last time at which a switch, pulse or listed event acts."""
    if system.autonomous:
        return [], 0.0
    shifter = Shifter(system)
    slopes, known = shifter.shifts({"t"}, 1.0), {*system.parameters, "t"}

    def linear(expr_slope: float) -> bool:
        return 0 < abs(expr_slope) < math.inf

    # Each a·t + b under a function that is not periodic matters until it is well past 0.
    arguments = [
        arg
        for expr in walk(shifter.roots)
        if expr.op not in PERIODIC and not linear(slopes.get(expr, 0.0))
        for arg in expr.args
        if arg.names <= known and linear(slopes.get(arg, 0.0))
    ]
    arguments += [each for each in shifter.conditions if each.names <= known and linear(slopes[each])]
    start = {**system.parameters, "t": 0.0}
    zeros = -evaluate(arguments, start) / np.array([slopes[arg] for arg in arguments])
    compared = [
        arg
        for expr in walk(shifter.roots)
        if expr.op not in (*PERIODIC, "add", "sub", "mul", "div", "pow") and any(a.value == "t" for a in expr.args)
        for arg in expr.args
        if arg.names <= system.parameters.keys()
    ]
    listed = evaluate([*compared, *(time for event in system.events for time in event.at)], start)
    times = np.concatenate([zeros, listed])
    return _periods(system, shifter), float(times[np.isfinite(times)].max(initial=0))


def _periods(system: System, shifter: Shifter) -> list[float]:
    repeated = [event.every for event in system.events if event.every is not None]
    return [*shifter.periods({"t"}).values(), *evaluate(repeated, {**system.parameters, "t": 0.0}).tolist()]
