"""What to simulate: a system, a grid of times and a solver."""

from dataclasses import dataclass, field, replace
from typing import Any

from kernels.solvers.interface.clock import Clock
from kernels.solvers.interface.solver import Solver
from kernels.systems.system import System


@dataclass(frozen=True)
class Experiment:
    system: System
    clock: Clock
    solver: Solver
    costs: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)  # kept by `cost_of`

    def forgetful(self) -> "Experiment":
        """For measuring how closely orbits come to agree: without any memory that only the scheme adds."""
        return replace(self, solver=self.solver.forgetful(self.system))

    def refined(self) -> "Experiment":
        """The more accurate run that checks this one. Its clock has twice the steps."""
        return replace(self, clock=self.clock.halved(), solver=self.solver.refined())
