"""Each fixed-step solver's driver, workspace, cost and sign of too large a step.

Near each `largest_defect`, a cycle has about 20 steps.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from kernels.errors import InputError
from kernels.expressions.derivatives import jacobian_entries
from kernels.solvers.blocks.layout import Layout
from kernels.solvers.fixed.fractional_map import Differences, sum_differences
from kernels.solvers.fixed.maps import iterate
from kernels.solvers.fixed.newton import Newton
from kernels.solvers.fixed.product_rule import Slopes, product_rule
from kernels.solvers.fixed.rk4 import Stages, runge_kutta
from kernels.solvers.fixed.stepper import FixedStepper
from kernels.solvers.interface.clock import Clock
from kernels.solvers.interface.load import Load
from kernels.solvers.interface.solver import Effort, Solver, Stepper
from kernels.solvers.memory.exponentials import term_count
from kernels.solvers.memory.workspace import memory_for
from kernels.solvers.vectors.simd import aligned, aligned_rows
from kernels.systems.axis import Points
from kernels.systems.coupling import flatten
from kernels.systems.system import System
from kernels.systems.variational import Tangents

MOST_IMPLICIT_ROWS = 64


class Iteration(Solver):
    name = "iteration"

    def stepper(self, system: System, clock: Clock, points: Points, tangents: Tangents | None, cost: float) -> Stepper:
        layout = Layout(system, clock.step, points, tangents)
        return FixedStepper(layout, clock, cost, iterate, (aligned(layout.block.x.size),))

    def effort(self, system: System, clock: Clock, load: Load) -> Effort:
        return Effort(load.evaluation + 0.2 * load.vectors * load.rows, 256)


class Summation(Solver):
    name = "summation"

    def stepper(self, system: System, clock: Clock, points: Points, tangents: Tangents | None, cost: float) -> Stepper:
        layout = Layout(system, clock.step, points, tangents)
        workspace = (Differences.of(layout.block, *layout.orders(), clock.steps), *aligned_rows(2, layout.block.x.size))
        return FixedStepper(layout, clock, cost, sum_differences, workspace)

    def effort(self, system: System, clock: Clock, load: Load) -> Effort:
        terms = term_count(clock.steps)
        return Effort(load.evaluation + 0.15 * terms * load.rows * (1 + load.vectors), 8, 3 * terms * load.rows)


class FixedStep(Solver):
    has_step = True
    remedy = "Use a smaller 'step', or the method 'adaptive', which chooses its own and takes stiff models too."

    def check_orders(self, orders: Iterable[float]) -> None:
        if any(order > 1 for order in orders):
            raise InputError(f"{self.name} takes orders up to 1. Use the method 'adaptive'.", "/method")


class RungeKutta(FixedStep):
    name = "rk4"

    def stepper(self, system: System, clock: Clock, points: Points, tangents: Tangents | None, cost: float) -> Stepper:
        layout = Layout(system, clock.step, points, tangents)
        workspace, remembers = (Stages.of(layout.block),), not (tangents and tangents.restart)
        return FixedStepper(layout, clock, cost, runge_kutta, workspace, largest_defect=1e-3, remembers=remembers)

    def effort(self, system: System, clock: Clock, load: Load) -> Effort:
        return Effort(4 * load.evaluation + load.rows * (1 + 0.05 * load.vectors), 32)

    def check_orders(self, orders: Iterable[float]) -> None:
        if any(order != 1 for order in orders):
            raise InputError("rk4 has no memory, so it needs every order to be 1. Use adaptive or pece.", "/method")

    def order(self, system: System) -> float:
        return 4


@dataclass(frozen=True)
class Pece(FixedStep):
    name = "pece"
    largest_defect: ClassVar[float] = 0.02
    one_step: bool = False  # whether the product rule starts afresh at every step

    def stepper(self, system: System, clock: Clock, points: Points, tangents: Tangents | None, cost: float) -> Stepper:
        layout = Layout(system, clock.step, points, tangents)
        block, restarts = layout.block, bool(tangents and tangents.restart)
        span = tangents.interval if tangents and restarts else 1 if self.one_step else clock.steps
        memory = memory_for(block, *layout.orders(), span, lone=layout.orbits == block.nodes == 1)
        workspace = (memory, Slopes.of(block, span), self._newton(layout))
        return FixedStepper(layout, clock, cost, product_rule, workspace, self.largest_defect, not restarts)

    def _newton(self, layout: Layout) -> Newton | None:
        return None

    def effort(self, system: System, clock: Clock, load: Load) -> Effort:
        terms = term_count(clock.steps) if system.kind.memory else 4
        step = 2 * load.evaluation + load.rows * (1.5 + 0.16 * terms + 0.05 * load.vectors)
        return Effort(step, 8, terms * (load.rows + 12))

    def order(self, system: System) -> float:
        return 1 + min(system.order_values())

    def forgetful(self, system: System) -> Solver:
        """At an order of 1 the textbook predictor keeps h·f(0)/2 from the start for ever, holding orbits O(h²) apart.

        Such a system has no memory, so it can start afresh at every step, which is Heun's method.
        """
        return replace(self, one_step=not system.fractional)


class Implicit(Pece):
    name = "implicit"
    largest_defect = 0.05

    def stepper(self, system: System, clock: Clock, points: Points, tangents: Tangents | None, cost: float) -> Stepper:
        return super().stepper(flatten(system, "The implicit method"), clock, points, tangents, cost)

    def _newton(self, layout: Layout) -> Newton:
        rows, columns = layout.block.rows, layout.columns
        model = layout.compile(layout.equations + jacobian_entries(layout.equations, layout.names))
        values, matrix = aligned(rows * (rows + 1) * columns), np.zeros((rows, rows + 1))
        return Newton(*model, values, matrix, aligned(rows * columns), np.zeros(columns, dtype=np.int64))

    def effort(self, system: System, clock: Clock, load: Load) -> Effort:
        rows, size, explicit = load.rows, load.rows * system.nodes, super().effort(system, clock, load)
        if size > MOST_IMPLICIT_ROWS:
            raise InputError(
                f"The implicit method is limited to {MOST_IMPLICIT_ROWS} equations, tangent vectors included, and "
                f"this needs {size:,}. Use adaptive.",
                "/method",
            )
        newton = 3 * (rows * load.evaluation + 15 * rows + rows * size * (2 + size / 6))
        return explicit._replace(step=explicit.step + newton, compiled=size)
