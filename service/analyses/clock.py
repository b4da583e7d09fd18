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
    usual = system.times
    if time.end is None:
        length = usual.end - usual.transient if long_run else usual.trajectory_end
        time.end = length + (usual.transient * long_run if time.transient is None else time.transient)
    if time.transient is None:
        time.transient = time.end * (usual.transient / usual.end) * long_run
        time.transient = math.floor(time.transient) if system.kind.discrete else float(f"{time.transient:.12g}")
    if time.transient > time.end or (long_run and time.transient == time.end):
        raise InputError(f"The transient leaves nothing before the end, {time.end:g}. Shorten it.", "/time/transient")
    if not system.kind.discrete:
        if time.step is None:
            time.step = min(usual.step, time.end / 100) or time.end
            if (time.end - time.transient) / time.step > most_steps or time.end / time.step >= MOST_STEPS > most_steps:
                time.step = time.end / _COARSE_STEPS if not long_run else time.end / most_steps
        clock = Clock.spanning(time.end, time.step, time.transient)
        return replace(clock, first=min(clock.first, clock.steps - long_run))
    if time.step is not None:
        raise InputError("A map has no step: 'end' and 'transient' count iterations. Remove it.", "/time/step")
    for field, value in (("end", time.end), ("transient", time.transient)):
        if value != int(value):
            raise InputError(f"For a map, '{field}' counts iterations. Give a whole number.", f"/time/{field}")
    return Clock.spanning(time.end, 1, time.transient)
