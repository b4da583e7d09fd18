"""The equilibrium at which the orbit from the start comes to rest, for when a search has found no stable one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kernels.equilibria.field import Field
from kernels.equilibria.region import Region
from kernels.equilibria.search import Roots, search
from kernels.long_run.time_scale import fastest_time
from kernels.notices import Notice, doubt
from kernels.solvers.adaptive.solver import FOR_LONG_RUNS
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.methods import solver_for
from kernels.solvers.orbits import Orbits
from kernels.systems.system import System

_MOST_STEPS = 4096
_LENGTHS = (1e3, 1e6, 1e9, 1e12)  # of a flow's runs, in its fastest time
_STILL = 1e-3  # as a share of each variable's size: a distance that counts as none. A movement must be that again


class Rest(NamedTuple):
    state: np.ndarray  # where the orbit ends
    roots: Roots  # the equilibrium there, unless Newton's method finds none
    room: np.ndarray  # how far from the state an equilibrium may be, and still be the one

    def is_among(self, points: np.ndarray, region: Region) -> bool:
        return bool((np.abs(region.apart(points, self.state)) <= self.room).all(axis=1).any())


def resting_place(field: Field, box: np.ndarray) -> Rest | None:
    """None unless the orbit rests within the box. A slow drift looks like rest at first, so longer runs follow."""
    region, rest = Region(field, box), None
    for ends, peak in _ends(field.system):
        state, room, rest = ends[-1], _STILL * np.maximum(np.abs(ends[-1]), peak), None
        room[region.rows] = np.minimum(room[region.rows], _STILL * region.periods)  # however often an angle has turned
        if (np.abs(region.apart(ends, state)) <= _STILL * room).all() and region.holds(state[None])[0]:
            (roots,) = search(field, box, 1, guesses=state[None])
            if (rest := Rest(state, roots, room)).is_among(np.concatenate([roots.points, roots.continuum]), region):
                return rest
            rest = Rest(state, Roots(ends[:0], roots.multiple[:0], ends[:0]), room)
    return rest


def _ends(system: System) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For ever longer runs that finish: some states from the second half, and each variable's largest size."""
    system = system.at({})  # whose starts follow the parameters as they are now
    solver = solver_for(system, None).loosened(FOR_LONG_RUNS, _MOST_STEPS)
    for end in [_MOST_STEPS] if system.kind.discrete else fastest_time(system) * np.array(_LENGTHS):
        orbits = Orbits(Experiment(system, Clock(float(end), _MOST_STEPS), solver))
        states = orbits.record(_MOST_STEPS - np.array([_MOST_STEPS // 2, _MOST_STEPS // 3, 1, 0]))[:, :, 0]
        if not orbits.ok[0] or orbits.given_up[0]:
            return
        yield states, orbits.peak[:, 0]


def missed_notice(field: Field, rest: Rest) -> Notice:
    place = ", ".join(f"{x} = {value:.6g}" for x, value in zip(field.system.variables[:6], rest.state, strict=False))
    place += ", …" * (field.size > 6)
    if len(rest.roots.points) or len(rest.roots.continuum):
        text = (
            f"The search missed the equilibrium at which the orbit from the start rests, near {place}, so it was taken "
            "from that orbit. Others may be missing too: narrow the search with 'box'."
        )
    else:
        text = (
            f"The orbit from the start rests near {place}, but the equations have no root there that could be found. "
            "It may be held on a switch, or creep on very slowly: see 'trajectory'."
        )
    return doubt("search-incomplete", text)
