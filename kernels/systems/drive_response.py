"""A map beside a copy that it drives (Azizi and Kerr 2020, eq. 2.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kernels.errors import InputError
from kernels.expressions.tree import TIME, name, node, substitute
from kernels.systems.coupling import flatten
from kernels.systems.system import Origin, System


@dataclass(frozen=True)
class DriveResponse(Origin):
    drive: System
    sequence: tuple[float, ...] | None  # of s; its last value holds from then on

    def error(self, states: np.ndarray) -> np.ndarray:
        drive, response = np.split(states, 2, axis=1)
        return np.sqrt(((response - drive) ** 2).sum(axis=1))


def drive_response(drive: System, s: float | Sequence[float]) -> System:
    """X(n+1) = g(X(n)) and Y(n+1) = g((1 − s)X(n) + sY(n))."""
    if not drive.kind.next_state:
        raise InputError(
            "drive-response couples maps. Make this flow 'discretized', or couple flows in a 'network' or with a "
            "'controlled' model that has a 'master'."
        )
    drive = flatten(drive, "drive-response").vacating("s", "drive")
    copies = {variable: f"{variable}_response" for variable in drive.variables}
    drive.check_unused(list(copies.values()))
    sequence = tuple(map(float, s)) if isinstance(s, Sequence) else None
    weight = name("s") if sequence is None else node("sequence", TIME, value=sequence)
    # In this form the blend is exactly X when Y is, so rounding cannot pull a synchronised pair apart.
    blend = {variable: name(variable) + weight * (name(copy) - name(variable)) for variable, copy in copies.items()}
    return replace(
        drive,
        variables=(*drive.variables, *copies.values()),
        equations=drive.equations + substitute(drive.equations, blend),
        parameters={**drive.parameters, **({} if isinstance(s, Sequence) else {"s": s})},
        # Towards 0, which keeps the response inside most domains.
        initial=(*drive.initial, *(float(f"{0.9 * value:.6g}") or 0.1 for value in drive.initial)),
        followers={**drive.followers, **{copies[one]: copies[other] for one, other in drive.followers.items()}},
        origin=DriveResponse(drive, sequence),
    )
