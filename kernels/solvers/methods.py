"""The solver for a system and the method that a request names."""

from typing import Literal

from kernels.errors import InputError
from kernels.solvers.adaptive.solver import FOR_VALUES, Adaptive
from kernels.solvers.fixed.solvers import Implicit, Iteration, Pece, RungeKutta, Summation
from kernels.solvers.interface.solver import Solver
from kernels.systems.system import System

Method = Literal["pece", "implicit", "rk4", "adaptive"]
_FIXED = {solver.name: solver for solver in (Pece(), Implicit(), RungeKutta())}


def solver_for(system: System, method: Method | None, tolerance: float = FOR_VALUES) -> Solver:
    if system.kind.discrete:
        if method is not None:
            raise InputError("A map is iterated, and takes no method. Remove it.", "/method")
        return Summation() if system.kind.memory else Iteration()
    if method is None or method == "adaptive":
        return Adaptive(tolerance)
    if beyond := system.features[1:] if method in system.kind.methods else system.features:  # the first is the kind
        raise InputError(f"{method} cannot solve a model with {beyond[0]}. Use 'adaptive', or name none.", "/method")
    _FIXED[method].check_orders(system.extreme_orders({}))
    return _FIXED[method]
