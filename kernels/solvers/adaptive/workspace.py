"""Makes the arrays of an adaptive run."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from kernels.expressions.evaluate import Evaluator, evaluate
from kernels.expressions.tree import ONE, ZERO, Expr
from kernels.kinds.kind import Kind
from kernels.lazy import lazy
from kernels.solvers.adaptive.delays import renormalise_stretch
from kernels.solvers.adaptive.event_location import SAMPLES, cross, locate
from kernels.solvers.adaptive.memory import Memory, lay_out, term_weights
from kernels.solvers.adaptive.newton import newton_step
from kernels.solvers.adaptive.problem import Problem
from kernels.solvers.adaptive.radau import STAGES, integration_matrix
from kernels.solvers.adaptive.ring_buffer import first_ring
from kernels.solvers.adaptive.run import ORDINARY, POWERS, STUCK, Delays, Function, Log, Run, Switches, Tangents
from kernels.solvers.adaptive.stages import Collocation
from kernels.solvers.adaptive.step_control import FIRST_PATIENCE, FIRST_STEP
from kernels.solvers.adaptive.tangents import renormalise
from kernels.solvers.blocks.layout import Layout
from kernels.solvers.interface.clock import Clock
from kernels.solvers.vectors.simd import aligned
from kernels.solvers.vectors.struct import each_of

_LONGEST_STEP, _LONGEST_NEAR_BUMPS = 0.25, 0.002  # of the run
_STEPS_OVER_A_PULSE = 2  # of the clock: the stages then look closer than the clock does
_FIXED_STEP = 0.25  # of the clock's
_ORDINARY_FORM = np.array([0.0, 1.0, 1.0])[:, None, None]
_SHARED_WITH_BLOCK = ("variables", "rows", "nodes", "lanes", "columns", "links", "peak")
_NO_FUNCTION = Function()
_NO_TANGENTS, _NO_SWITCHES, _NO_DELAYS, _NO_MEMORY = Tangents(), Switches(), Delays(history=_NO_FUNCTION), Memory()


def _longest_step(problem: Problem, clock: Clock) -> float:
    longest = (_LONGEST_NEAR_BUMPS if problem.bumpy else _LONGEST_STEP) * clock.end
    return min(longest, _STEPS_OVER_A_PULSE * clock.step) if problem.sharp else longest


class _Forms(NamedTuple):
    of_row: np.ndarray
    parts: Evaluator  # of each distinct form in turn
    ordinary: bool  # whatever the parameters


@lru_cache(64)
def _forms(kind: Kind, orders: tuple[Expr, ...], normalization: Expr, vectors: int) -> _Forms:
    forms = [tuple(kind.integral_form(order, normalization)) for order in orders]
    distinct = list(dict.fromkeys(forms))
    of_row = np.array([distinct.index(form) for form in forms] * (1 + vectors), dtype=np.int64)
    return _Forms(of_row, Evaluator([part for form in distinct for part in form]), distinct == [(ZERO, ONE, ONE)])


def _distinct(values: np.ndarray) -> tuple[list[Any], np.ndarray]:
    """The distinct values, and which of them each is. Most often there is one."""
    if (values == values.flat[0]).all():
        return [values.flat[0].item()], np.zeros(values.shape, dtype=np.int64)
    distinct, which = np.unique(values, return_inverse=True)
    return distinct.tolist(), which.reshape(values.shape)


class Workspace:
    def __init__(self, layout: Layout, problem: Problem, clock: Clock, tolerance: float, stiff_gain: float) -> None:
        self._layout, self._problem, system, block = layout, problem, layout.system, layout.block
        self._forms = forms = _forms(system.kind, system.orders, system.normalization, layout.frame.vectors)
        columns, size = layout.columns, block.rows * layout.columns
        self.run = run = Run(
            **{field: getattr(block, field) for field in _SHARED_WITH_BLOCK},
            height=len(problem.names),
            orbits=layout.orbits,
            model=self.function(problem.slopes),
            gauge=self.function(problem.gauge),
            timed=problem.timed,
            log=Log(),
            tolerance=tolerance,
            end=clock.end,
            longest=_longest_step(problem, clock),
            fixed_step=_FIXED_STEP * clock.step,
            stiff_gain=stiff_gain,
        )
        run.allocate(
            **each_of("x trial", run.height * columns),
            **each_of("fresh piece", POWERS * size),
            **each_of("noise weights reviewed_peak", size),
            review=4 * columns,
            **each_of("piece_span stint", 3 * columns),
            **each_of("status ordinary stiff active accepted proposed taken high error cautious fixed", columns),
            **each_of("stalls strain patience steps rejected stiff_steps", columns),
        )
        run.x[:size] = block.x
        run.ordinary[:], run.proposed[:] = not system.delays, FIRST_STEP * clock.end
        self.jumps_at_once = False
        if not forms.ordinary:
            direct, gain, order = (self._in_any_node(each) for each in (self._parts != _ORDINARY_FORM).any(axis=1))
            self.jumps_at_once = bool(direct.any())
            run.ordinary[direct | gain | order] = 0
            run.proposed[direct], run.stiff[direct] = 0, stiff_gain > 0
        # Trying the stiff scheme should cost no more than has been lost without it.
        run.patience[:] = FIRST_PATIENCE + 4 * stiff_gain
        run.status.reshape(-1, layout.lanes)[:, layout.orbits :] = STUCK  # spare lanes
        run.tangents, run.switches, run.delays = self._tangents(), self._switches(), self._delays()

    @lazy
    def _parts(self) -> np.ndarray:
        """[(direct, gain, order), form, column]"""
        return self._forms.parts(self._layout.parameters).reshape(-1, 3, self._layout.columns).swapaxes(0, 1)

    def function(self, roots: tuple[Expr, ...]) -> Function:
        address, inputs = self._layout.compile(roots, self._problem.names)
        return Function(address=address, inputs=inputs)

    def _in_any_node(self, flags: np.ndarray) -> np.ndarray:
        lanes, nodes = self._layout.lanes, self._layout.system.nodes
        return flags if nodes == 1 else np.resize(flags[: nodes * lanes].reshape(nodes, -1).any(axis=0), len(flags))

    def _tangents(self) -> Tangents:
        frame, delayed = self._layout.frame, bool(self._layout.system.delays)
        if not frame.vectors:
            return _NO_TANGENTS
        tangents = Tangents(vectors=frame.vectors, doublings=frame.doublings, mixing=frame.mixing, seeds=frame.seeds)
        tangents.renormalise = (renormalise_stretch if delayed else renormalise).address
        tangents.allocate(**each_of("due last since size", self._layout.lanes))
        tangents.lift = aligned(self.run.columns) if delayed else self.run.x[-self.run.columns :]
        return tangents

    def _switches(self) -> Switches:
        automaton, run = self._problem.automaton, self.run
        if not automaton.margins:
            return _NO_SWITCHES
        count = len(automaton.margins)
        switches = Switches(count=count, modes=len(automaton.modes), can_chatter=automaton.state_switches)
        switches.margins, switches.jump = self.function(tuple(automaton.margins)), self.function(automaton.jump)
        switches.locate, switches.cross = locate.address, cross.address
        switches.allocate(
            samples=SAMPLES * count * run.columns,
            **each_of("point after", run.height * run.columns),
            **each_of("values low_values high_values", count * run.columns),
            **each_of("low guess side searching crossed pending last quick chattered", run.columns),
        )
        switches.chattered[:] = -1
        run.x.reshape(run.height, -1)[run.rows + 1 + ORDINARY] = run.ordinary
        return switches

    def _delays(self) -> Delays:
        run, system = self.run, self._layout.system
        if not system.delays:
            return _NO_DELAYS
        lags = evaluate([delay.lag for delay in system.delays], self._layout.parameters)
        run.status[self._in_any_node(~(lags.min(axis=0) >= 0))] = STUCK
        variables = [system.variables.index(delay.variable) for delay in system.delays]
        history = self.function(self._problem.history) if self._problem.history else _NO_FUNCTION
        return first_ring(run, np.where(lags >= 0, lags, 0), variables, history)

    def collocation(self, shortest: float, leniency: float) -> Collocation:
        run, (direct, gain, order) = self.run, self._parts
        forms = len(order)
        columns, size = run.columns, run.rows * run.columns
        work = Collocation(
            forms=forms, form_of=self._forms.of_row, shortest=shortest, leniency=leniency, jacobian=_NO_FUNCTION
        )
        work.allocate(
            **each_of("order direct gain scale", forms * columns),
            **each_of("integration matrix", forms * STAGES**2 * columns),
            **each_of("first base reach damped floor", size),
            **each_of("known slopes changes trend", STAGES * size),
            **each_of("scaled_for remembers trend_length trend_steps start restarted next_break", columns),
            **each_of("ideal iterating iterations norm last_norm patient", columns),
            points=STAGES * run.height * columns,
        )
        work.order[:], work.direct[:], work.gain[:] = order.ravel(), direct.ravel(), gain.ravel()
        orders, which = _distinct(order)
        matrices = np.array([integration_matrix(each) for each in orders])
        work.integration[:] = matrices[which].transpose(0, 2, 3, 1).ravel()
        work.base[:], work.memory = run.x[:size], _NO_MEMORY
        if orders != [1]:
            work.remembers[:], work.memory = self._in_any_node((order != 1).any(axis=0)), self._memory(shortest)
        work.trend_length[:], work.trend_steps[:] = 1, -1
        work.next_break[:] = (
            run.delays.breaks.reshape(columns, -1, 2)[..., 0].min(axis=1) if run.delays.count else math.inf
        )
        return work

    def _memory(self, shortest: float) -> Memory:
        run, memory, (_, gain, order) = self.run, Memory(), self._parts
        lay_out(memory, run.end, shortest, run.tolerance)
        terms, columns = memory.terms, run.columns
        distinct, which = _distinct(order + 1j * gain)
        memory.allocate(
            weights=len(distinct) * terms, sums=columns * run.rows * terms, level=columns, own=2 * STAGES * terms + 1
        )
        for weights, form in zip(memory.weights.reshape(-1, terms), distinct, strict=True):
            if form.real < 1:
                weights[:] = (
                    form.imag * memory.slowest ** (1 - form.real) * term_weights(form.real, memory.spacing, terms)
                )
        memory.weights_of = np.where(order < 1, which * terms, -1)[self._forms.of_row].ravel()
        memory.valid = np.full(columns, terms, dtype=np.int64)
        return memory

    def add_jacobian(self, work: Collocation) -> None:
        run = self.run
        pull = self._problem.pull
        entries = run.variables**2 * run.columns
        work.allocate(
            entries=entries,
            jacobians=STAGES * entries,
            factors=STAGES**2 * entries * (1 + bool(run.tangents.vectors)),
            pull=2 * run.variables * run.columns,
            unknowns=STAGES * run.variables * 8,
        )
        if pull:
            work.pulled, work.pull.reshape(2, -1)[1] = True, evaluate(pull, self._layout.parameters).ravel()
        work.jacobian, work.newton_step = self.function(self._problem.jacobian), newton_step.address
