"""The last exponent of a stiff ODE, from Liouville's formula: the exponents add up to the mean of the divergence.

A tangent vector would have to follow the fastest decay step by step, which takes the steps that stiffness saves.
"""

from dataclasses import replace

import numpy as np

from kernels.expressions.derivatives import directional
from kernels.expressions.tree import ONE, total
from kernels.long_run.evidence import BATCHES
from kernels.solvers.adaptive.problem import problem_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.variational import Tangents

_VOLUME = "volume#"  # no user's name can hold a '#'
_PROBE_STEPS = 2000  # the most that are spent on finding out whether it is stiff. The solver tells in a few dozen


def last_by_volume(experiment: Experiment, tangents: Tangents) -> bool:
    """Whether to carry one vector fewer. Jumps change volumes too, so a system with any carries them all."""
    system = experiment.system
    if not (experiment.solver.adaptive and 1 < tangents.count == len(system.initial)):
        return False
    if system.kind.memory or system.delays or system.coupling or system.events:
        return False
    if problem_of(system).automaton.state_switches:
        return False
    # The probe carries no vectors, since they would force short steps and so hide the stiffness.
    solver = experiment.solver
    orbits = Orbits(replace(experiment, solver=solver.loosened(solver.tolerance, _PROBE_STEPS)))
    orbits.advance(experiment.clock.steps // BATCHES)
    return bool(orbits.statistics and orbits.statistics["stiff"])


def with_last(experiment: Experiment, times: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """Add the last vector's to the others' `growth` between the `times`, which is [window, vector]."""
    system = experiment.system
    divergence = total(directional([f], {x: ONE})[0] for x, f in zip(system.variables, system.equations, strict=True))
    extended = replace(
        system,
        variables=(*system.variables, _VOLUME),
        equations=(*system.equations, divergence),
        orders=(*system.orders, ONE),
        initial=(*system.initial, 0.0),
    )
    volume = Orbits(replace(experiment, system=extended)).at(times, [len(system.variables)])[:, 0, 0]
    return np.column_stack([growth, np.diff(volume) - growth.sum(axis=1)])
