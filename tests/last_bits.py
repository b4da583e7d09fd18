"""Stands in for another processor: with inputs moved in their last bits, every later rounding falls differently."""

import random
from dataclasses import replace

import numpy as np


def moved(system, seed):
    """Equal sizes move alike and 0 stays, so symmetries and invariant planes survive. Orders and counts stay too."""

    def nudged(value):
        places = random.Random(f"{seed}/{abs(value)}").choice([-2, -1, 1, 2])
        return value + places * float(np.spacing(value)) if value else value

    fixed = {name for name in system.parameters if system.is_order(name) or system.is_integer_parameter(name)}
    parameters = {name: value if name in fixed else nudged(value) for name, value in system.parameters.items()}
    return replace(system, parameters=parameters, initial=tuple(map(nudged, system.initial)))
