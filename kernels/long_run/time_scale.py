"""First guesses at a system's time scales, from its equations at the start. They change with the unit of time alone."""

from collections.abc import Mapping

import numpy as np

from kernels.expressions.derivatives import directional
from kernels.expressions.evaluate import evaluate
from kernels.expressions.rounding import SAFETY, rounding_error
from kernels.expressions.tree import name
from kernels.numerics.linear import spectral_radius
from kernels.solvers.experiment import Experiment
from kernels.systems.forcing import forcing_times, last_switch
from kernels.systems.system import System

_EXTREMES = (1e-40, 1e40)  # a small order raises a rate to a high power
_PERIODS, _DELAYS, _SWITCHES = 16, 32, 4  # how many of each a run must span, so that its second half shows their effect


def fastest_time(system: System) -> float:
    """The time in which the state, or a disturbance of it, changes by its own size: ρ(|J|)^(−1/α) at the start."""
    start = np.array(system.initial[:: system.nodes])
    # Each variable, and each delayed value, moves in one column of the Jacobian.
    columns = {variable: index for index, variable in enumerate(system.variables)}
    columns |= {delay.name: columns[delay.variable] for delay in system.delays}
    state = {**system.parameters, "t": 0.0, **{each: start[column] for each, column in columns.items()}}
    unit = {f"{each}'": np.eye(len(start))[column] for each, column in columns.items()}
    slopes = directional(system.equations, {each: name(f"{each}'") for each in columns})
    # Sizes, since terms that happen to cancel at the start need not later.
    matrix = np.nan_to_num(np.abs(evaluate(slopes, state | unit)), nan=0, posinf=0)
    noise = np.nan_to_num(SAFETY * rounding_error(slopes, state | unit), posinf=0)
    rate = spectral_radius(np.where(matrix <= noise, 0, matrix))
    if not rate > 0:
        with np.errstate(all="ignore"):
            rate = np.nan_to_num(np.abs(evaluate(system.equations, state) / start), nan=0, posinf=0).max()
    times = [period / (2 * np.pi) for period in forcing_times(system)[0] if period > 0]
    if rate > 0:
        times.append(float(np.exp(np.clip(-np.log(rate) / np.mean(system.order_values()), *np.log(_EXTREMES)))))
    return min(times, default=1.0)


def shortest_run(system: System) -> float:
    """What it takes for the forcing, the delays and the last switch to have acted."""
    periods = forcing_times(system)[0]
    lags = evaluate([delay.lag for delay in system.delays], {**system.parameters, "t": 0.0})
    return float(max(_PERIODS * max(periods, default=0), _DELAYS * lags.max(initial=0), past_switches(system)))


def past_switches(system: System, parameters: Mapping[str, np.ndarray] | None = None) -> float:
    """The length of a run whose transient holds every switch in t and every listed event, for all the `parameters`."""
    return _SWITCHES * float(last_switch(system, parameters).max())


def late_switches(experiment: Experiment, parameters: Mapping[str, np.ndarray]) -> np.ndarray:
    """The time of each orbit's last switch if it spoils the long run, and else 0. A brief start cannot spoil it."""
    clock, times = experiment.clock, last_switch(experiment.system, parameters)
    return np.where(times > max(clock.first * clock.step, clock.end / _SWITCHES**2), times, 0)
