"""The modes of a network whose nodes come to rest. One is stable if the kind's own test passes for J − σH."""

from dataclasses import replace

import numpy as np

from kernels.equilibria.field import MOST_VARIABLES, Field
from kernels.equilibria.totals import conserved_totals
from kernels.numerics.newton import newton_from_each
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.pacing import checkpoint
from kernels.solvers.orbits import Orbits
from kernels.spectra.linearisation import Linearisation
from kernels.systems.system import System

_NEAR = 0.05  # as a share of each variable's size: with memory, an orbit nears its equilibrium only as a power of t


def linearised_at_rest(orbits: Orbits) -> Linearisation | None:
    """At the equilibrium to which a lone flow has come, if its equations vanish there."""
    system, end = orbits.experiment.system, orbits.state.T
    if system.events or not system.autonomous or len(system.variables) > MOST_VARIABLES:
        return None
    field = Field(system, conserved_totals(system))
    size = np.where(orbits.peak.T > 0, orbits.peak.T, field.scales)
    with np.errstate(all="ignore"):
        points, found = newton_from_each(
            lambda points, _: field.newton_step(points, size),
            end,
            converged=lambda _, steps, __: (np.abs(steps) <= NEGLIGIBLE * size).all(axis=1),
            iterations=8,
        )
        if not (found[0] and (np.abs(points - end) < _NEAR * size).all()):
            return None
        linear = Field(system).linearisation(points[0])
        rests = np.abs(field.residual(points)[0]) <= NEGLIGIBLE * np.abs(field.jacobian(points)[0]) @ size[0]
    return linear if rests.all() and np.isfinite(linear.matrix).all() else None


def excess(system: System, linear: Linearisation, coupled: tuple[bool, ...], sigma: np.ndarray) -> np.ndarray:
    """For each σ, how far the least stable mode is outside the stable region, beyond rounding."""
    found = []
    for each in sigma.tolist():
        checkpoint()
        spectrum = system.kind.spectrum(replace(linear, matrix=linear.matrix - each * np.diag(coupled)))
        found.append((spectrum.excess - spectrum.error).max(initial=spectrum.without_root))
    return np.array(found)
