"""The solver for a system and the method that a request names."""

from typing import Literal

from kernels.errors import InputError
from kernels.solvers.fixed.solvers import Implicit, Iteration, Pece, RungeKutta
from kernels.solvers.solver import Solver
from kernels.systems.system import System

Method = Literal["pece", "implicit", "rk4"]
_FIXED = {solver.name: solver for solver in (Pece(), Implicit(), RungeKutta())}


def solver_for(system: System, method: Method | None) -> Solver:
    if system.kind.discrete:
        if method is not None:
            raise InputError("A map is iterated, and takes no method. Remove it.", "/method")
        return Iteration()
    solver = _FIXED[method or system.kind.first_release_method or "pece"]
    solver.check_orders(system.order_values() if not system.fractional else [0.5])
    return solver
