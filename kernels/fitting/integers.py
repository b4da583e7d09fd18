"""Which parameters and starts take only whole numbers: a map's delays, and those that must equal a count."""

from collections.abc import Sequence

import numpy as np

from kernels.expressions.ties import equality_tests
from kernels.expressions.tree import TIME, Expr
from kernels.notices import Notice, doubt
from kernels.systems.axis import Axis
from kernels.systems.system import System

_KEEP_WHOLE = ("add", "sub", "neg", "mod")
_MOST_COUNTS = 400  # a fit tries each value. It is enough for a day of the year


def integer_axes(system: System, axes: Sequence[Axis]) -> np.ndarray:
    counted = _counted(system)
    return np.array(
        [
            not a.initial and (system.is_integer_parameter(a.name) or (a.name in counted and _is_countable(a)))
            for a in axes
        ]
    )


def missed_counts(system: System, axes: Sequence[Axis]) -> list[Notice]:
    """A doubt for each that must equal a count, but whose bounds leave it continuous."""
    counted = _counted(system)
    return [
        doubt(
            "not-smooth",
            f"The model tests {axis.label} for equality with a whole number, which the values tried next to never "
            f"pass. Give it whole bounds, up to {_MOST_COUNTS} apart, so that it takes only whole values.",
        )
        for axis in axes
        if not axis.initial and axis.name in counted and not _is_countable(axis)
    ]


def _is_countable(axis: Axis) -> bool:
    low, high = axis.span
    return low % 1 == high % 1 == 0 and high - low <= _MOST_COUNTS


def _counted(system: System) -> set[str]:
    """The parameters that must match a count exactly, as in a map's `t == P` or `mod(t, P) == 0`, or `floor(t) == P`.

    Values between the whole ones would next to never pass the test.
    """

    def is_count(part: Expr) -> bool:
        return part.op in ("floor", "ceil") or (part is TIME and system.kind.discrete)

    found: set[str] = set()
    for test in equality_tests(system.dynamics):
        parts = _operands(test.args[0])
        others = [part for part in parts if not is_count(part)]
        named = {part.value for part in others if part.op == "name"}
        plain = all(part.op == "name" or (part.op == "const" and part.value % 1 == 0) for part in others)
        if plain and len(others) < len(parts) and named <= system.parameters.keys():
            found |= named
    return found


def _operands(expr: Expr) -> set[Expr]:
    """Of the sums and remainders at its top, which keep whole numbers whole."""
    seen, waiting = set(), [expr]
    while waiting:
        if (part := waiting.pop()) not in seen:
            seen.add(part)
            waiting += part.args if part.op in _KEEP_WHOLE else ()
    return {part for part in seen if part.op not in _KEEP_WHOLE}
