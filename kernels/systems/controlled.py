"""The closed loop of a plant and a controller, aiming at a target or following a master."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kernels.errors import InputError, within
from kernels.expressions.printing import as_latex, as_text
from kernels.expressions.tree import ONE, TIME, ZERO, Expr, const, name, node
from kernels.systems.controllers.goal import Controller, Goal
from kernels.systems.coupling import flatten
from kernels.systems.stiffness import suited_step
from kernels.systems.system import Origin, System


@dataclass(frozen=True)
class ClosedLoop(Origin):
    """The plant's variables come first, then any master's, and then the controller's own."""

    laws: tuple[Expr, ...]
    gate: Expr  # 1 while the controller is on
    target: tuple[float, ...] | None

    def errors(self, states: np.ndarray) -> np.ndarray:
        size = len(self.laws)
        return states[:, :size] - (
            states[:, size : 2 * size] if self.target is None else np.array(self.target)[:, None]
        )

    def error(self, states: np.ndarray) -> np.ndarray:
        return np.sqrt((self.errors(states) ** 2).sum(axis=1))

    def details(self, system: System) -> dict[str, Any]:
        pairs = list(zip(system.variables, self.laws, strict=False))
        return {"laws": {x: as_text(law) for x, law in pairs}, "laws_latex": {x: as_latex(law) for x, law in pairs}}


def controlled(plant: System, controller: Controller, aim: System | Sequence[float], switch_on: float) -> System:
    """`plant` has no coupling. `aim` is a master, or a target with one number for each variable."""
    if isinstance(aim, System):
        with within("master"):
            master = _as_master(aim, plant)
        system = replace(
            plant,
            variables=plant.variables + master.variables,
            equations=plant.equations + master.equations,
            orders=plant.orders * 2,
            parameters={**plant.parameters, **master.parameters},
            initial=plant.initial + master.initial,
            warnings=plant.warnings + master.warnings,
        )
        aims, slopes, target = tuple(map(name, master.variables)), master.equations, None
    else:
        system, target = plant, tuple(map(float, aim))
        aims, slopes = tuple(map(const, target)), (ZERO,) * len(target)
    first = np.subtract(plant.initial, target or system.initial[len(aims) :])
    goal = Goal(plant, aims, slopes, tuple(first.tolist()), [*system.variables, *system.parameters])
    design = controller(goal)
    gate = ONE
    if switch_on:
        # A flow's step at the switch takes half the input, as the trapezoid rule needs. A map's takes all of it.
        gate = node("heaviside", TIME - goal.gain("switch_on", switch_on) + (0.5 if plant.kind.discrete else 0))
    loop = (f + gate * u for f, u in zip(plant.equations, design.inputs, strict=True))
    closed = replace(
        system,
        variables=(*system.variables, *(helper.name for helper in design.helpers)),
        equations=(*loop, *system.equations[len(aims) :], *(gate * helper.equation for helper in design.helpers)),
        orders=(*system.orders, *(helper.order for helper in design.helpers)),
        parameters={**system.parameters, **goal.gains},
        initial=(*system.initial, *(helper.initial for helper in design.helpers)),
        origin=ClosedLoop(design.inputs, gate, target),
    )
    return replace(closed, times=replace(closed.times, step=suited_step(closed, switch_on + closed.times.step)))


def _as_master(master: System, plant: System) -> System:
    """The master with `_master` on all its names, and its variables in the plant's order."""
    master = flatten(master, "A master")
    if len(master.variables) != len(plant.variables) or (master.kind.discrete) != (plant.kind.discrete):
        kind = "map" if plant.kind.discrete else "flow"
        raise InputError(f"The master must be a {kind} with {len(plant.variables)} variable(s), as the plant is.")
    same_names = set(master.variables) == set(plant.variables)
    rows = [master.variables.index(x) if same_names else row for row, x in enumerate(plant.variables)]
    warnings = master.warnings
    if (own := tuple(master.order_values()[row] for row in rows if master.orders)) != plant.order_values():
        warnings += (
            f"The master runs at the plant's order, {_listed(plant.order_values())}, rather than its own, "
            f"{_listed(own)}: the error has an equation only when the two share one.",
        )
    used = frozenset().union(*(equation.names for equation in master.equations))
    master = replace(
        master,
        variables=tuple(master.variables[row] for row in rows),
        equations=tuple(master.equations[row] for row in rows),
        initial=tuple(master.initial[row] for row in rows),
        parameters={key: value for key, value in master.parameters.items() if key in used},
        orders=(),
        warnings=warnings,
    )
    names = {own: f"{x}_master" for own, x in zip(master.variables, plant.variables, strict=True)}
    names |= {parameter: f"{parameter}_master" for parameter in master.parameters}
    if len(set(names.values())) < len(names):
        raise InputError("A parameter of the master has the name of one of the plant's variables. Rename it.")
    plant.check_unused(list(names.values()))
    return master.renamed(names)


def _listed(orders: Sequence[float]) -> str:
    return ", ".join(f"{order:g}" for order in (orders if len(set(orders)) > 1 else orders[:1]))
