"""The cost of a control by the ordinary solver, which shares neither the mesh's equations nor its errors.

The control is written into the model as an expression in t, which finds its interval by bisection. Each comparison in
that is a switch, so the solver steps to every point of the mesh. The running cost is one more variable, of order 1.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.expressions.evaluate import bind, evaluate
from kernels.expressions.tree import ONE, TIME, ZERO, Expr, name, node, substitute
from kernels.optimal_control.mesh import Mesh
from kernels.optimal_control.problem import Problem
from kernels.optimal_control.pulses import SAMPLES
from kernels.solvers.adaptive.solver import Adaptive
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.methods import solver_for
from kernels.solvers.orbits import Orbits
from kernels.systems.system import DIVERGENCE

_COST, _CONTROLLED = "#cost", "#controlled"  # no model can have these names
_MOST_STEPS = 1_000_000


class Outcome(NamedTuple):
    cost: float
    scale: float  # the cost, were neither of its two parts negative
    states: np.ndarray  # [mesh point, variable]


class Simulation:
    """One compiled model serves with the control and without it. A run that stops has no outcome."""

    def __init__(self, problem: Problem, mesh: Mesh, controls: np.ndarray, scale: float) -> None:
        """`scale` is that of the cost. Its variable starts there, so that it has a size to measure errors against."""
        self.problem, self.mesh, self._controls, self._scale = problem, mesh, controls, scale
        system, inputs = problem.system, self._inputs()
        *equations, running = substitute([*system.equations, problem.running], inputs)
        history = {x: past for x, past in system.history.items() if x not in problem.controls}
        system = replace(system, equations=tuple(equations), delays=problem.delayed_states, history=history, terms={})
        if system.kind.discrete:
            self._experiment = Experiment(system, Clock(problem.end, mesh.intervals), solver_for(system, None))
            return
        system = replace(
            system,
            variables=(*system.variables, _COST),
            equations=(*system.equations, running * system.normalization),
            orders=(*system.orders, ONE),
            initial=(*system.initial, scale),
        )
        self._experiment = Experiment(system, Clock(problem.end, SAMPLES), Adaptive(most_steps=_MOST_STEPS))

    def controlled(self) -> Outcome | None:
        return self._run(self._experiment, True)

    def uncontrolled(self, tolerance: float) -> Outcome | None:
        """None also if a more accurate run changes a flow's cost by more than this share, as it does with chaos."""
        found = self._run(self._experiment, False)
        if found is None or self.problem.system.kind.discrete:
            return found
        finer = self._run(self._experiment.refined(), False)
        return finer if finer and abs(finer.cost - found.cost) <= tolerance * max(finer.scale, self._scale) else None

    def _inputs(self) -> dict[str, Expr]:
        problem, inputs = self.problem, {}
        for each in problem.inputs:
            then, values = TIME - each.lag, self._controls[:, problem.controls.index(each.variable)]
            found = _item(values, TIME) if problem.system.kind.discrete else _broken_line(self.mesh, values, then)
            inputs[each.name] = node("select", name(_CONTROLLED), found, name(each.variable))
            if problem.lag(each):
                earlier = substitute([problem.history(each.variable)], {"t": then})[0]
                inputs[each.name] = node("select", then, inputs[each.name], earlier)
        return inputs

    def _run(self, experiment: Experiment, controlled: bool) -> Outcome | None:
        problem, system = self.problem, self.problem.system
        parameters = {**system.parameters, _CONTROLLED: float(controlled)}
        orbits = Orbits(replace(experiment, system=replace(experiment.system, parameters=parameters)))
        # An output at an event is the state after it. A non-singular kernel's state jumps only just after a switch.
        inner = self.mesh.sides if system.kind.normalized else np.minimum(self.mesh.sides, self.mesh.points)
        times = np.concatenate([[0], inner[1:-1], [problem.end]])
        values = orbits.at(times)[..., 0]
        states = values[:, : len(system.variables)]
        if system.kind.discrete:
            known = bind(parameters, system.variables, states[:-1], t=times[:-1])
            known = bind(known, problem.controls, self._controls[:-1]) if controlled else known
            running = float(evaluate([problem.running], known)[0].sum())
        else:
            running = float(values[-1, -1]) - self._scale
        final = float(evaluate([problem.final], bind(parameters, system.variables, states[-1], t=problem.end))[0])
        scale = abs(running) + abs(final)
        return Outcome(running + final, scale, states) if orbits.ok[0] and scale < DIVERGENCE else None


def _broken_line(mesh: Mesh, values: np.ndarray, time: Expr) -> Expr:
    """Through the `values` at the mesh's points."""
    lengths = np.diff(mesh.points)
    opening = np.flatnonzero(lengths)  # the point that begins each interval
    begins, interval = mesh.points[opening], ZERO
    for level in reversed(range((len(begins) - 1).bit_length())):
        middles = np.append(begins[2**level :: 2 ** (level + 1)], 2 * mesh.breaks[-1])  # the last is never passed
        interval = 2 * interval + node("select", time - _item(middles, interval), ONE, ZERO)
    share = (time - _item(begins, interval)) / _item(lengths[opening], interval)
    return _item(values[opening], interval) + _item(np.diff(values)[opening], interval) * share


def _item(values: np.ndarray, index: Expr) -> Expr:
    return node("sequence", index, value=tuple(values.tolist()))
