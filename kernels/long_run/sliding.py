"""Finds tangent vectors that have strayed from a switch along which the orbit slides.

True neighbours fall onto the switch in a finite time. But Filippov's field keeps any level constant, so a vector's
part across the switch, once rounding has put it there, neither grows nor shrinks, and passes for an exponent of 0.
"""

import numpy as np

from kernels.expressions.derivatives import directional
from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import ONE, const, substitute
from kernels.notices import Notice, doubt
from kernels.solvers.adaptive.locking import Locker
from kernels.solvers.adaptive.problem import problem_of
from kernels.solvers.observers import INTERPOLATION_NOISE
from kernels.solvers.orbits import Orbits

_ACROSS = 0.01  # the sine of a vector's angle to the switch, beyond which it has strayed


def strayed(orbits: Orbits) -> np.ndarray:
    """[vector, orbit], at the end of the run."""
    system, solver, vectors = orbits.experiment.system, orbits.experiment.solver, orbits.tangents
    found = np.zeros((len(vectors), orbits.count), dtype=bool)
    if not solver.adaptive or system.kind.memory or system.delays or system.coupling:
        return found
    if not problem_of(system).automaton.state_switches:
        return found
    locker, end = Locker(system.variables), orbits.experiment.clock.end
    motion = {**dict(zip(system.variables, locker.locked(system.equations), strict=True)), "t": ONE}
    known = {**orbits.parameters, **dict(zip(system.variables, orbits.state, strict=True)), "t": end}
    for switch in locker.switches:
        (rate,) = directional([switch.level], motion)
        if switch.counts or switch.mode not in rate.names & locker.jumping:
            continue
        roots = [switch.level, *(substitute([rate], {switch.mode: const(side)})[0] for side in (-1, 1))]
        roots += [directional([switch.level], {x: ONE})[0] for x in system.variables]
        with np.errstate(all="ignore"):
            level, below, above, *normal = evaluate(locker.unlocked(roots), known)
            near = np.abs(level) <= INTERPOLATION_NOISE * solver.tolerance * end * (below - above)
            sine = (vectors * normal).sum(axis=1) / np.linalg.norm(vectors, axis=1) / np.linalg.norm(normal, axis=0)
        found |= near & (below > 0) & (above < 0) & (np.abs(sine) > _ACROSS)
    return found & orbits.ok


def sliding_notices(spoilt: np.ndarray, place: str = "") -> list[Notice]:
    text = (
        f"The orbit ends sliding along a switch{place}. The exponent across it is -infinity, but rounding has put a "
        "finite one in its place, often 0. Smooth the switch, as with tanh(x/0.001), to have the others in order."
    )
    return [doubt("inaccurate", text)] if spoilt.any() else []
