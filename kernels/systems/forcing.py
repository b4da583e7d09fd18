"""How a system depends on time itself: the period of its forcing, and the times at which things happen to it.

The least period is found in two steps. The least common multiple of the waves' periods is a period, if the equations
hold t only inside waves. Some whole fraction of that may be one too, as sin² t repeats after π.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from kernels.expressions.derivatives import differentiate
from kernels.expressions.evaluate import evaluate, value_of
from kernels.expressions.tree import ZERO, Expr, fold, node, walk
from kernels.systems.shifts import MOST_MULTIPLES, PERIODIC, WHOLE, Shifter, is_whole
from kernels.systems.system import System


def forcing_period(system: System, parameters: Mapping[str, float] | None = None) -> float | None:
    """The least time after which the equations and events repeat, if there is one. A map's is a whole number."""
    system = replace(system, parameters={**system.parameters, **(parameters or {})})
    shifter, ticks = Shifter(system), _event_intervals(system)
    waves = [*shifter.periods({"t"}).values()]
    if not waves and not ticks:
        return None
    if system.kind.discrete:
        ticks.append(1.0)
    if (found := shifter.common_period({"t"}, waves + ticks)) is None:
        return None
    common, shifts = found
    if any(shifts[root] for root in shifter.roots):
        return None
    fractions = [common / parts for parts in range(2, MOST_MULTIPLES + 1)]
    candidates = [each for each in fractions if all(is_whole(each / tick) for tick in ticks)]
    least = min(shifter.periods_among(candidates, "t", common), default=common)
    return float(round(least)) if system.kind.discrete else least


def acting_period(system: System, parameters: Mapping[str, float] | None = None) -> float | None:
    """`forcing_period` without the waves whose amplitude is 0, which one orbit never feels and a sweep may."""
    values = {**system.parameters, **(parameters or {})}

    def pruned(expr: Expr, args: list[Expr]) -> Expr:
        if expr.names <= values.keys():
            return expr if value_of(expr, values) else ZERO
        if (expr.op == "mul" and ZERO in args) or (expr.op == "div" and args[0] is ZERO):
            return ZERO
        return node(expr.op, *args, value=expr.value) if args else expr

    return forcing_period(replace(system, equations=tuple(fold(system.equations, pruned))), parameters)


def forcing_period_formula(system: System, parameter: str, values: Sequence[float]) -> Expr | None:
    """`forcing_period` in terms of the parameters, if one formula gives it at each of these values of one of them.

    The waves then keep their ratios, so the period is a constant over the rate of any one.
    """
    phases = [expr.args[0] for expr in walk(system.equations) if expr.op in PERIODIC and "t" in expr.names]
    rates = [rate for rate in differentiate(phases, "t") if rate.names <= system.parameters.keys()]
    periods = [forcing_period(system, {parameter: value}) or math.nan for value in values]
    for rate in rates:
        speeds = [value_of(rate, {**system.parameters, parameter: value}) for value in values]
        advances = np.multiply(periods, speeds)
        if advances[0] and np.allclose(advances, advances[0], rtol=WHOLE, atol=0):
            return float(advances[0]) / rate
    return None


def forcing_times(system: System) -> tuple[list[float], float]:
    """The periods of the forcing's parts, and the `last_switch`."""
    if system.autonomous:
        return [], 0.0
    return [*Shifter(system).periods({"t"}).values(), *_event_intervals(system)], float(last_switch(system))


def last_switch(system: System, parameters: Mapping[str, np.ndarray] | None = None) -> np.ndarray:
    """The last time at which a switch, pulse or listed event acts, or 0: for each set of `parameters`."""
    if system.autonomous:
        return np.zeros(())
    arguments, moments = _switches(system)
    values = {**system.parameters, **(parameters or {})}
    start, later = (evaluate(arguments, {**values, "t": time}) for time in (0.0, 1.0))
    with np.errstate(all="ignore"):
        times = np.concatenate([start / (start - later), evaluate(moments, {**values, "t": 0.0})])
    return times.max(axis=0, where=np.isfinite(times), initial=0)


@lru_cache(16)
def _switches(system: System) -> tuple[list[Expr], list[Expr]]:
    """Each a·t + b under a function that is not periodic, which matters until it is well past 0; and plain times."""
    shifter = Shifter(system)
    slopes, known = shifter.shifts({"t"}, 1.0), {*system.parameters, "t"}

    def linear(expr: Expr) -> bool:
        return 0 < abs(slopes.get(expr, 0.0)) < math.inf

    arguments = [
        arg
        for expr in walk(shifter.roots)
        if expr.op not in PERIODIC and not linear(expr)
        for arg in expr.args
        if arg.names <= known and linear(arg)
    ]
    arguments += [each for each in shifter.conditions if each.names <= known and linear(each)]
    compared = [
        arg
        for expr in walk(shifter.roots)
        if expr.op not in (*PERIODIC, "add", "sub", "mul", "div", "pow") and any(a.value == "t" for a in expr.args)
        for arg in expr.args
        if arg.names <= system.parameters.keys()
    ]
    return arguments, [*compared, *(time for event in system.events for time in event.at)]


def _event_intervals(system: System) -> list[float]:
    repeated = [event.every for event in system.events if event.every is not None]
    return evaluate(repeated, {**system.parameters, "t": 0.0}).tolist()
