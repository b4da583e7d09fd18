"""A map beside a copy that it drives (Azizi and Kerr 2020, eq. 2.3)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kernels.errors import InputError
from kernels.expressions.tree import TIME, Expr, name, node, substitute
from kernels.systems.coupling import flatten
from kernels.systems.system import DEFAULT_START, Origin, System


@dataclass(frozen=True)
class DriveResponse(Origin):
    drive: System
    sequence: tuple[float, ...] | None  # of s; its last value holds from then on

    def error(self, states: np.ndarray) -> np.ndarray:
        drive, response = np.split(states, 2, axis=1)
        return np.sqrt(((response - drive) ** 2).sum(axis=1))

    def substituted(self, replacements: Mapping[str, Expr]) -> Origin:
        return replace(self, drive=self.drive.substituted(replacements))


def drive_response(drive: System, s: float | Sequence[float]) -> System:
    """X(n+1) = g(X(n)) and Y(n+1) = g((1 − s)X(n) + sY(n))."""
    if not drive.kind.next_state:
        raise InputError(
            "drive-response couples maps without memory. Make a flow 'discretized', or use a 'network' or a "
            "'controlled' model that has a 'master'."
        )
    drive = flatten(drive, "drive-response").with_name_freed("s", "drive")
    copies = {variable: f"{variable}_response" for variable in drive.variables}
    terms = {key: f"{key}_response" for key, term in drive.terms.items() if not term.names.isdisjoint(copies)}
    drive.check_unused([*copies.values(), *terms.values()])
    sequence = tuple(map(float, s)) if isinstance(s, Sequence) else None
    weight = name("s") if sequence is None else node("sequence", TIME, value=sequence)
    # In this form the blend is exactly X when Y is, so rounding cannot pull a synchronised pair apart.
    blend = {variable: name(variable) + weight * (name(copy) - name(variable)) for variable, copy in copies.items()}
    # The response starts apart from the drive, and only its past follows anything.
    response = replace(
        drive.detached(copies.keys() - drive.copied_past.keys()).renamed(copies | terms),
        equations=substitute(drive.equations, blend),
        # Towards 0, which keeps the response inside most domains.
        initial=tuple(float(f"{0.9 * value:.6g}") or DEFAULT_START for value in drive.initial),
        notices=(),
    )
    return replace(
        drive.beside(response),
        parameters={**drive.parameters, **({} if isinstance(s, Sequence) else {"s": s})},
        origin=DriveResponse(drive, sequence),
    )
