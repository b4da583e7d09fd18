"""A request's `time`, and the grid that follows from it."""

import math
from dataclasses import replace

from kernels.errors import InputError
from kernels.solvers.interface.clock import MOST_STEPS, Clock
from kernels.systems.system import System
from service.schema import NonNegative, Positive, Schema

_COARSE_STEPS = 10_000  # in a run that is too long for its model's usual step


class Time(Schema):
    """Time starts at 0. For a map, `end` and `transient` count iterations and there is no `step`."""

    end: Positive | None = None
    step: Positive | None = None
    """Shortened, with a warning, if it does not divide `end`. With `adaptive` it only spaces the output."""
    transient: NonNegative | None = None
    """The time before anything is kept or measured."""
    tolerance: Positive | None = None
    """The `adaptive` method's relative error per step, from 1e-14 to 0.01. Giving it selects that method."""


def clock_for(time: Time, system: System, long_run: bool, most_steps: float = math.inf) -> Clock:
    """Also writes the defaults that it chose into `time`. A default grid of over `most_steps` is made coarser."""
    usual, discrete = system.times, system.kind.discrete
    if time.end is None and long_run:
        time.end = usual.end - usual.transient + (usual.transient if time.transient is None else time.transient)
    elif time.end is None:
        time.end = usual.trajectory_end + (time.transient or 0)
    if time.transient is None:
        transient = time.end * (usual.transient / usual.end) if long_run else 0
        time.transient = math.floor(transient) if discrete else float(f"{transient:.12g}")
    if time.transient > time.end or (long_run and time.transient == time.end):
        raise InputError(f"The transient leaves nothing before the end, {time.end:g}. Shorten it.", "/time/transient")
    if discrete:
        _check_iterations(time)
        return Clock.spanning(time.end, 1, time.transient)
    if time.step is None:
        time.step = min(usual.step, time.end / 100) or time.end
        if (time.end - time.transient) / time.step > most_steps or time.end / time.step >= MOST_STEPS > most_steps:
            time.step = time.end / (most_steps if long_run else _COARSE_STEPS)
    clock = Clock.spanning(time.end, time.step, time.transient)
    return replace(clock, first=min(clock.first, clock.steps - 1)) if long_run else clock  # a step is left to measure


def _check_iterations(time: Time) -> None:
    if time.step is not None:
        raise InputError("A map has no step: 'end' and 'transient' count iterations. Remove it.", "/time/step")
    for field in ("end", "transient"):
        if getattr(time, field) % 1:
            raise InputError(f"For a map, '{field}' counts iterations. Give a whole number.", f"/time/{field}")
