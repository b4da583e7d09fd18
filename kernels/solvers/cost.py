"""Estimates of time and memory. They go by the request alone, so that chunks are the same on every machine."""

from dataclasses import dataclass
from typing import cast

from kernels.errors import InputError
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.load import load_of
from kernels.systems.variational import Tangents

_MOST_COMPILED_TERMS = 200_000
_NARROWEST = 4  # a lone orbit costs about as much as this many lanes, as it waits on each result


@dataclass(frozen=True)
class Cost:
    step: float  # seconds for one step of one lane
    steps: int
    compiling: float  # seconds, beyond what a small model takes
    lanes: int  # how many orbits run best together
    memory: int  # bytes for a block of that many
    wide: bool  # whether one orbit fills the vectors, as a network's nodes do

    def per_step(self, lanes: int) -> float:
        return self.step * (lanes if self.wide else max(lanes, _NARROWEST))

    def of(self, orbits: int = 1) -> float:
        return self.compiling + self.steps * self.per_step(orbits) + 5e-4 * (1 + orbits // self.lanes)


def cost_of(experiment: Experiment, tangents: Tangents | None = None) -> Cost:
    """Also refuses what no driver can run. A plan asks, and then each of its blocks, so the answer is kept."""
    if tangents in experiment.costs:
        return cast(Cost, experiment.costs[tangents])
    system, load = experiment.system, load_of(experiment.system, tangents)
    rows, terms = load.rows, load.terms
    if terms > _MOST_COMPILED_TERMS:
        most = max(1, load.vectors * _MOST_COMPILED_TERMS // terms - 1)
        raise InputError(f"A model of this size is limited to about {most} exponents. Ask for fewer.", "/count")
    effort = experiment.solver.effort(system, experiment.clock, load)
    lanes = effort.lanes
    while lanes > 8 and lanes * rows * system.nodes > 1024:
        lanes //= 2
    wide = system.nodes >= 64 and tangents is None
    lanes = 1 if wide else lanes
    memory = 8 * (12 * rows + len(system.parameters) + effort.numbers) * system.nodes * lanes
    compiling = 1e-4 * max(0, terms * effort.compiled - 300)
    cost = Cost(1e-9 * system.nodes * effort.step, experiment.clock.steps, compiling, lanes, memory, wide)
    experiment.costs[tangents] = cost
    return cost
