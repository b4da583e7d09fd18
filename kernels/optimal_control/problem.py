"""A Bolza problem: choose the bounded controls u(t) that minimise ∫ running(x, u, t) dt + final(x) over [0, T]."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.errors import InputError
from kernels.expressions.derivatives import FLAT, jacobian_entries
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.tree import ZERO, Expr, fold, name, node, walk
from kernels.lazy import lazy
from kernels.systems.system import System

PENALTY_WEIGHT = "weight of the penalties"  # no model can have this name


class Functions(NamedTuple):
    """Each gives its values in rows, and each Jacobian row by row."""

    rates: Evaluator  # f, and then ∂f/∂x
    rates_by_controls: Evaluator  # ∂f/∂u
    costs: Evaluator  # the running cost and its gradient by x and u, and then the same of the final cost


@dataclass(frozen=True)
class Problem:
    system: System  # without coupling
    controls: tuple[str, ...]  # parameters of the system
    low: np.ndarray  # [control]
    high: np.ndarray
    running: Expr
    final: Expr
    end: float

    @property
    def uncontrolled(self) -> np.ndarray:
        """The model's own value of each control."""
        return np.array([self.system.parameters[control] for control in self.controls])

    @lazy
    def penalties(self) -> set[Expr]:
        """The parts like max(x - limit, 0), by which a cost confines a state."""
        clipped = (expr for expr in walk([self.running, self.final]) if expr.op in ("max", "min"))
        at_zero = (expr for expr in clipped if any(arg is ZERO for arg in expr.args))
        return {expr for expr in at_zero if not expr.names.isdisjoint(self.system.variables)}

    @lazy
    def functions(self) -> Functions:
        """In them, PENALTY_WEIGHT multiplies each of the `penalties`."""

        def weighted(expr: Expr, args: list[Expr]) -> Expr:
            rebuilt = node(expr.op, *args, value=expr.value)
            return name(PENALTY_WEIGHT) * rebuilt if expr in self.penalties else rebuilt

        equations, names = self.system.equations, (*self.system.variables, *self.controls)
        running, final = fold([self.running, self.final], weighted)
        return Functions(
            Evaluator(equations + jacobian_entries(equations, self.system.variables)),
            Evaluator(jacobian_entries(equations, self.controls)),
            Evaluator((running, *jacobian_entries([running], names), final, *jacobian_entries([final], names))),
        )

    def check(self) -> None:
        """Refuse what the cost's gradient cannot follow."""
        system, varying = self.system, {*self.system.variables, *self.controls}
        fixed = [*system.orders, *system.initial_terms.values(), *system.initial_slopes.values(), system.normalization]
        for control in self.controls:
            pointer = f"/controls/{control}"
            if system.is_integer_parameter(control) or any(control in expr.names for expr in fixed):
                raise InputError(f"'{control}' sets an order, a delay or a start, so it cannot vary in time.", pointer)
            if not any(control in equation.names for equation in system.equations):
                raise InputError(f"No equation uses '{control}'. Put it where it acts.", pointer)
        if used := sorted(self.final.names.intersection(self.controls)):
            raise InputError(f"The final cost is of the last state, and cannot use '{used[0]}'.", "/final_cost")
        for pointer, roots in (("/model", system.equations), ("/cost", [self.running]), ("/final_cost", [self.final])):
            if any(_jumps(expr, varying) for expr in walk(roots)):
                raise InputError(
                    "This jumps with a state or a control, which a gradient cannot see. Smooth the jump, as with "
                    "(1 + tanh(k*x))/2, or use min, max or abs.",
                    pointer,
                )


def _jumps(expr: Expr, varying: set[str]) -> bool:
    if expr.op == "select":
        return bool(expr.args[0].names & varying)
    return (expr.op in FLAT or expr.op == "mod") and bool(expr.names & varying)
