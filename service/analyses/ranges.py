"""The fields that give parameters and starts a range each: `estimate`, `ranges` and `controls`."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from kernels.errors import InputError, within
from kernels.expressions.names import spelling
from kernels.numerics.rounding import HUGE, NEGLIGIBLE
from kernels.systems.axis import Axis
from kernels.systems.system import System
from service.analyses.request import AxisSpec
from service.schema import Named, Number

MOST_RANGES = 64
_MOST_WHOLE = 200  # a fit tries each value
_START = re.compile(r"(.+?)\s*\(\s*0\s*\)")


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("Give the lowest and the highest value, as in [0, 5]")
    return value


def _rising(bounds: list[float]) -> list[float]:
    if not bounds[1] - bounds[0] > NEGLIGIBLE * max(map(abs, bounds)) + HUGE**-2:
        raise ValueError("The first bound must be below the second. To fix a value, give it in 'parameters' instead")
    return bounds


Range = Annotated[list[Number], Field(min_length=2, max_length=2), BeforeValidator(_pair), AfterValidator(_rising)]
Ranges = Named[Range]


def axes_of(ranges: dict[str, list[float]], system: System) -> list[Axis]:
    """`x(0)` names a start. Call it `within` the field."""
    if not 1 <= len(ranges) <= MOST_RANGES:
        raise InputError(f'Give from 1 to {MOST_RANGES} names with their bounds, as in {{"beta": [0, 5]}}.')
    axes: dict[str, Axis] = {}
    for text, (low, high) in ranges.items():
        start = _START.fullmatch(text.strip())
        with within(text):
            if not start and spelling(text.strip()) in map(spelling, system.states):
                raise InputError(f"'{text}' is a variable. Write {text}(0) for its start.")
            named = {"initial": start[1]} if start else {"parameter": text.strip()}
            try:
                axis = AxisSpec.model_validate(named | {"from": low, "to": high}).axis(system)
            except InputError as error:
                raise InputError(error.detail) from None  # its pointer is to an axis's fields
            if (
                not axis.initial
                and system.is_integer_parameter(axis.name)
                and (low % 1 or high % 1 or high - low > _MOST_WHOLE)
            ):
                raise InputError(f"A map's delay is a whole number. Give whole bounds, up to {_MOST_WHOLE} apart.")
            if axis.label in axes:
                raise InputError(f"{axis.label} is named twice. Remove one.")
        axes[axis.label] = axis
    return list(axes.values())
