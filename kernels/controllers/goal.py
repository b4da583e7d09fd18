"""What a controller is given, and what it gives back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from kernels.errors import InputError
from kernels.expressions.derivatives import jacobian
from kernels.expressions.evaluate import value_of
from kernels.expressions.names import spelling
from kernels.expressions.terms import Terms
from kernels.expressions.tree import ZERO, Expr, fold, name, substitute, walk
from kernels.lazy import lazy
from kernels.notices import Notice
from kernels.systems.delays import Delay
from kernels.systems.system import System

_MOST_DERIVED_VARIABLES, _MOST_DERIVED_NODES = 32, 4_000


@dataclass(frozen=True)
class ControllerState:
    """A variable that a controller keeps for itself."""

    name: str
    equation: Expr
    order: Expr | None  # none in a map
    initial: float
    follows: str | None = None  # the variable whose past it keeps, whether the controller is on or not


@dataclass(frozen=True)
class Design:
    inputs: tuple[Expr, ...]  # added to the plant's equations
    states: tuple[ControllerState, ...] = ()
    target: np.ndarray | None = None  # [iterate, variable], if the controller found its own
    notices: tuple[Notice, ...] = ()
    delays: tuple[Delay, ...] = ()  # that the inputs use


@dataclass
class Goal:
    """Bring the error e = x − aim to 0. An aim is a target's number or a master's variable."""

    plant: System
    open_loop: System  # the plant, with any master beside it
    aims: tuple[Expr, ...]
    aim_slopes: tuple[Expr, ...]
    first_errors: tuple[float, ...]
    known: list[str]  # every name that a law may use
    gains: dict[str, float] = field(default_factory=dict)

    def new_name(self, wanted: str) -> str:
        while spelling(wanted) in map(spelling, self.known):
            wanted += "_control"
        self.known.append(wanted)
        return wanted

    def gain(self, wanted: str, value: float) -> Expr:
        """A new parameter of the closed loop."""
        self.gains[chosen := self.new_name(wanted)] = float(value)
        return name(chosen)

    def adopt(self, other: "Goal") -> None:
        """Take the names and gains of a copy on which a law was tried out."""
        self.known, self.gains = other.known, other.gains

    @property
    def has_master(self) -> bool:
        return self.aims[0].op != "const"

    @property
    def actuated(self) -> list[str]:
        """The variables that an input can act on: not those that only keep another's past."""
        return [x for x in self.plant.variables if x not in self.plant.lag_variables]

    def require_derivable(self, law: str) -> None:
        """For the laws that rest on the derivative of ½|e|²."""
        if self.plant.kind.discrete:
            instead = "'pole-placement', 'delayed-feedback', 'hybrid' or " if self.plant.kind.next_state else ""
            raise InputError(
                f"A {law} law cannot be derived for a map: it rests on the derivative of ½|e|² along a flow. Use "
                f"{instead}a 'custom' law."
            )
        if max(self.plant.order_values()) > 1:
            raise InputError(
                f"A {law} law cannot be derived for an order above 1, where the error can grow although e·D^α e is "
                "negative. Use a 'custom' law."
            )
        self._require_small()

    def require_map(self, law: str, alone: bool = False) -> None:
        """For the laws that aim at one of a map's own orbits. Those that work `alone` cannot follow a master."""
        plant = self.plant
        if not plant.kind.next_state:
            instead = "Use" if plant.kind.discrete else "Use 'fuzzy', 'sliding-mode', 'backstepping' or"
            raise InputError(f"A {law} law is derived for maps without memory. {instead} a 'custom' law.")
        if alone and self.has_master:
            raise InputError(
                f"A {law} law keeps the map's own orbits, and cannot follow a master. Use 'pole-placement'."
            )
        if not (plant.autonomous or self.has_master):
            raise InputError(f"The map depends on t, so it has no fixed point for a {law} law. Use a 'custom' one.")
        self._require_small()

    def _require_small(self) -> None:
        # As written out in the laws' text, where shared parts stand more than once.
        written = sum(fold(self.plant.equations + self.aim_slopes, lambda _, sizes: 1 + sum(sizes)))
        if len(self.aims) > _MOST_DERIVED_VARIABLES or written > _MOST_DERIVED_NODES:
            raise InputError(
                f"Laws are derived for plants of up to {_MOST_DERIVED_VARIABLES} variables and "
                f"{_MOST_DERIVED_NODES:,} terms. Use a 'custom' law, or control one node and make a 'network' of that."
            )

    @lazy
    def errors(self) -> tuple[Expr, ...]:
        return tuple(name(variable) - aim for variable, aim in zip(self.plant.variables, self.aims, strict=True))

    @lazy
    def drift(self) -> list[Terms]:
        """The error's derivative without control."""
        return [Terms.of(f - slope) for f, slope in zip(self.plant.equations, self.aim_slopes, strict=True)]

    def value(self, expr: Expr) -> float:
        return value_of(expr, self.plant.parameters)

    @lazy
    def linear(self) -> list[list[Terms]]:
        """The plant's linear part A: its Jacobian at the target, or at the origin when there is a master.

        An entry that is not a finite constant counts as 0. That is safe, since the laws cancel whatever A leaves out.
        """
        anchor = {x: aim if aim.op == "const" else ZERO for x, aim in zip(self.plant.variables, self.aims, strict=True)}

        def constant(entry: Expr) -> Terms:
            plain = entry.names <= self.plant.parameters.keys() and not any(
                each.op in ("select", "polygamma") for each in walk([entry])
            )
            return Terms.of(entry) if plain and math.isfinite(self.value(entry)) and self.value(entry) else Terms()

        return [
            list(map(constant, substitute(row, anchor))) for row in jacobian(self.plant.equations, self.plant.variables)
        ]

    def damping(self, row: int) -> Terms:
        """The term A_ii·e_i if it is stable, and so worth keeping."""
        rate = self.linear[row][row]
        return rate * Terms.of(self.errors[row]) if self.value(rate.expr()) < 0 else Terms()


Controller = Callable[[Goal], Design]
