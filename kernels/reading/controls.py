"""Parameters that an analysis will vary in time. They have a past, so u(t - 1) is a delayed value and no product."""

from collections.abc import Iterable, Mapping

from kernels.expressions.names import spelling
from kernels.expressions.scope import Scope
from kernels.reading.source import Quantity


def with_followers(controls: Iterable[str], parameters: Mapping[str, Quantity]) -> tuple[str, ...]:
    """The plain spellings of the controls, and of the parameters whose formulas use them."""
    if not (moved := {spelling(control.strip()) for control in controls}):
        return ()
    scope = Scope.of([*moved, *parameters])
    uses = {spelling(key): scope.words(text) for key, text in parameters.items() if isinstance(text, str)}
    while more := {key for key, words in uses.items() if key not in moved and words & moved}:
        moved |= more
    return tuple(sorted(moved))
