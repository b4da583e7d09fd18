"""The closed loop of a plant and a controller, aiming at a target or following a master."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kernels.controllers.default_step import suited_step
from kernels.controllers.goal import Controller, Goal
from kernels.errors import InputError, within
from kernels.expressions.printing import as_latex, as_text
from kernels.expressions.tree import ONE, TIME, ZERO, Expr, const, name, node, substitute
from kernels.notices import note
from kernels.systems.angles import wrapped
from kernels.systems.coupling import flatten
from kernels.systems.system import ConstructionData, Origin, System


@dataclass(frozen=True)
class ClosedLoop(Origin):
    """The plant's variables come first, then any master's, and then the controller's own."""

    laws: tuple[Expr, ...]
    gate: Expr  # 1 while the controller is on
    target: tuple[tuple[float, ...], ...] | None  # a point, or the points of a map's cycle

    def errors(self, states: np.ndarray, turns: np.ndarray | None = None) -> np.ndarray:
        """From the master, or from the target's nearest point. Both are [step, variable, orbit].

        With each variable's period in `turns`, an angle's is the shorter way round.
        """
        size = len(self.laws)
        aims = states[None, :, size : 2 * size] if self.target is None else np.array(self.target)[:, None, :, None]
        each = states[:, :size] - aims
        if turns is not None and not np.isnan(turns).all():
            each = wrapped(each, turns[:, None])
        if len(each) == 1:
            return each[0]
        nearest = np.abs(each).max(axis=2, keepdims=True).argmin(axis=0, keepdims=True)
        return np.take_along_axis(each, nearest, axis=0)[0]

    def substituted(self, replacements: Mapping[str, Expr]) -> "ClosedLoop":
        gate, *laws = substitute([self.gate, *self.laws], replacements)
        return replace(self, laws=tuple(laws), gate=gate)

    def error(self, states: np.ndarray) -> np.ndarray:
        return np.sqrt((self.errors(states) ** 2).sum(axis=1))

    def details(self, system: System) -> ConstructionData:
        pairs = list(zip(system.variables, self.laws, strict=False))
        return {"laws": {x: as_text(law) for x, law in pairs}, "laws_latex": {x: as_latex(law) for x, law in pairs}}


def controlled(plant: System, controller: Controller, aim: System | Sequence[float], switch_on: float) -> System:
    """`plant` has no coupling. `aim` is a master, or a target with one number for each variable."""
    if isinstance(aim, System):
        with within("master"):
            master = _as_master(aim, plant)
        system = plant.beside(master)
        aims, slopes, target = tuple(map(name, master.variables)), master.equations, None
    else:
        system, target = plant, tuple(map(float, aim))
        aims, slopes = tuple(map(const, target)), (ZERO,) * len(target)
    first = np.subtract(plant.initial, target or system.initial[len(aims) :])
    goal = Goal(
        plant, system, aims, slopes, tuple(first.tolist()), [*system.variables, *system.parameters, *system.terms]
    )
    design = controller(goal)
    gate = ONE
    if switch_on:
        # A flow's step at the switch takes half the input, as the trapezoid rule needs. A map's takes all of it.
        gate = node("heaviside", TIME - goal.gain("switch_on", switch_on) + (0.5 if plant.kind.discrete else 0))
    loop = (f + gate * u for f, u in zip(plant.equations, design.inputs, strict=True))
    own = design.states
    past = {each.name: each.follows for each in own if each.follows}
    points: tuple[tuple[float, ...], ...] | None = (target,) if target else None
    if design.target is not None:
        points = tuple(map(tuple, design.target.tolist()))
    closed = replace(
        system,
        variables=(*system.variables, *(each.name for each in own)),
        equations=(
            *loop,
            *system.equations[len(aims) :],
            *((ONE if each.follows else gate) * each.equation for each in own),
        ),
        orders=(*system.orders, *(each.order for each in own if each.order)),
        parameters={**system.parameters, **goal.gains},
        initial=(*system.initial, *(each.initial for each in own)),
        follows={**system.follows, **{copy: name(variable) for copy, variable in past.items()}},
        lag_variables={**system.lag_variables, **past},
        coupled_past=system.coupled_past or not system.lag_variables,
        delays=tuple(dict.fromkeys((*system.delays, *design.delays))),
        angles={},  # the laws need not repeat with an angle. Where they do, the equations show it
        origin=ClosedLoop(design.inputs, gate, points),
        notices=(*system.notices, *design.notices),
    )
    return replace(closed, times=replace(closed.times, step=suited_step(closed, switch_on + closed.times.step)))


def _as_master(master: System, plant: System) -> System:
    """The master with `_master` on all its names, and its variables in the plant's order."""
    master = flatten(master, "A master").resolved()
    sorts = [each.kind.name if each.kind.discrete else "flow" for each in (plant, master)]
    if len(master.variables) != len(plant.variables) or sorts[0] != sorts[1]:
        raise InputError(f"The master must be a {sorts[0]} with {len(plant.variables)} variable(s), as the plant is.")
    same_names = set(master.variables) == set(plant.variables)
    rows = [master.variables.index(x) if same_names else row for row, x in enumerate(plant.variables)]
    notices = master.notices
    if (own := tuple(master.order_values()[row] for row in rows if master.orders)) != plant.order_values():
        text = (
            f"The master runs at the plant's order rather than its own, {_listed(own)}: the error has an equation only "
            "when the two share one."
        )
        notices += (note("master-changed", text),)
    if master.kind is not plant.kind and (master.kind.normalized or plant.kind.normalized):
        text = f"The master runs as the plant's kind, {plant.kind.name}, rather than as {master.kind.name}."
        notices += (note("master-changed", text),)
    master = replace(
        master,
        variables=tuple(master.variables[row] for row in rows),
        equations=tuple(master.equations[row] for row in rows),
        initial=tuple(master.initial[row] for row in rows),
        orders=(),
        normalization=ONE,
        initial_slopes=master.initial_slopes if max(plant.order_values(), default=1) > 1 else {},
        notices=notices,
    )
    terms = {key: term for key, term in master.terms.items() if not term.names.isdisjoint(master.variables)}
    used = replace(master, terms=terms).used_names
    master = replace(master, terms=terms, parameters={key: x for key, x in master.parameters.items() if key in used})
    names = {own: f"{x}_master" for own, x in zip(master.variables, plant.variables, strict=True)}
    names |= {key: f"{key}_master" for key in (*master.parameters, *terms)}
    if len(set(names.values())) < len(names):
        raise InputError("A parameter of the master has the name of one of the plant's variables. Rename it.")
    plant.check_unused(list(names.values()))
    return replace(master.renamed(names), orders=plant.orders)


def _listed(orders: Sequence[float]) -> str:
    return ", ".join(f"{order:g}" for order in (orders if len(set(orders)) > 1 else orders[:1]))
