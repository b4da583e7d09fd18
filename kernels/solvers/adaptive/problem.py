"""All the expressions that the adaptive drivers need, derived once for each system."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from kernels.expressions.derivatives import directional, jacobian_entries
from kernels.expressions.evaluate import kept_evaluator
from kernels.expressions.tree import ONE, TIME, ZERO, Expr, name, node, substitute, walk
from kernels.lazy import lazy
from kernels.solvers.adaptive.automaton import Automaton
from kernels.solvers.adaptive.clearance import Clearance
from kernels.solvers.adaptive.locking import Locker
from kernels.solvers.adaptive.pulses import can_hide_a_bump, can_hide_a_pulse, clocks
from kernels.solvers.adaptive.roundoff import roundoff_scales
from kernels.solvers.interface.times import LEFT_LIMIT
from kernels.systems.axis import Points
from kernels.systems.coupling import MOST_FLAT_STATES
from kernels.systems.delays import Delay
from kernels.systems.events import Event
from kernels.systems.system import System
from kernels.systems.variational import Tangents

_SPECTRAL_SHIFT = "#spectral_shift"
_MOST_NODES_WITH_BENDS = 2_000  # the bounds on their margins can be ten times as large, and take seconds to compile
_VELOCITY = "#"  # after a variable's name


class Problem:
    """`names` are those of a point's rows."""

    def __init__(
        self,
        variables: tuple[str, ...],
        equations: tuple[Expr, ...],
        events: tuple[Event, ...],
        delays: tuple[Delay, ...],
        history: tuple[tuple[str, Expr], ...],
        tangents: Tangents,
        bends: bool,
    ) -> None:
        self._variables, delayed = variables, [delay.name for delay in delays]
        # With no lag, the present value serves, and so enters the Jacobian.
        present = {each.name: node("select", each.lag, name(each.name), name(each.variable)) for each in delays}
        vectors = [
            {each: name(f"{each}'{index}") for each in (*variables, *delayed)} for index in range(tangents.count)
        ]
        given = dict(history)
        earlier = {each: _read_by(each, given[each.variable]) for each in delays if each.variable in given}
        switching = [each for each in earlier if _has_switches(given[each.variable])]
        histories = [earlier[each] for each in switching]
        self.automaton = automaton = Automaton(
            variables, substitute(equations, present), events, delayed, vectors, histories, bends
        )
        earlier |= zip(switching, automaton.histories, strict=True)
        shift = name(_SPECTRAL_SHIFT) if vectors and not delays else ZERO
        # Above order 1, σx acts on the equation of x's velocity, and so is off the diagonal.
        sigmas = dict(zip(variables, tangents.transverse_coupling or (), strict=False))
        self._on_velocity = {x + _VELOCITY: (x, sigmas.pop(x)) for x in list(sigmas) if x + _VELOCITY in variables}
        self.transverse_coupling = tuple(sigmas.get(x, ZERO) for x in variables) if sigmas else None
        self.slopes = self.first_order_slopes = self._with_tangents(automaton.slopes, vectors, shift)
        if automaton.first_order_slopes != automaton.slopes:
            self.first_order_slopes = self._with_tangents(automaton.first_order_slopes, vectors, shift)
        self.names = (
            *variables,
            *(vector[each].value for vector in vectors for each in variables),
            "t",
            *automaton.modes,
            *delayed,
            *(vector[each].value for vector in vectors for each in delayed),
            *shift.names,
        )
        changing = {*variables, *delayed, "t"}
        self.roundoff_scales = roundoff_scales(automaton.first_order_slopes, changing)
        self.timed = any("t" in slope.names for slope in self.slopes)
        self.hides_pulses = can_hide_a_pulse(automaton.held, clocks(variables, equations, changing))
        self.hides_pulses |= can_hide_a_pulse(Locker(()).locked([given[each.variable] for each in earlier]), {"t"})
        self.hides_bumps = can_hide_a_bump(automaton.first_order_slopes, changing - {"t"})
        self.history = tuple(_with_history(delay, earlier.get(delay)) for delay in delays) if earlier else ()
        self._delayed = dict(zip(delayed, self.history or map(name, delayed), strict=True))

    def _with_tangents(self, slopes: tuple[Expr, ...], vectors: list[dict[str, Expr]], shift: Expr) -> tuple[Expr, ...]:
        """Followed by v′ = (J + shift − σ)·v for each tangent vector."""
        rows, sigmas = list(slopes), self.transverse_coupling or [ZERO] * len(slopes)
        for vector in vectors:
            rates = zip(self._variables, directional(slopes, vector), sigmas, strict=True)
            own = {variable: rate + (shift - sigma) * vector[variable] for variable, rate, sigma in rates}
            for velocity, (variable, sigma) in self._on_velocity.items():
                own[velocity] -= sigma * vector[variable]
            rows += own.values()
        return tuple(rows)

    @lazy
    def clearance(self) -> Clearance:
        return Clearance(self.automaton.margins, self.automaton.bends, self._variables, self._delayed)

    @lazy
    def jacobian(self) -> tuple[Expr, ...]:
        return jacobian_entries(self.automaton.slopes, self._variables)


def _read_by(delay: Delay, past: Expr) -> Expr:
    return substitute([past], {"t": node("min", TIME - delay.lag, ZERO)})[0]


def _has_switches(past: Expr) -> bool:
    return Locker(()).locked([past]) != (past,)


def _with_history(delay: Delay, earlier: Expr | None) -> Expr:
    if earlier is None:
        return name(delay.name)
    return node("select", TIME * (1 - LEFT_LIMIT) - delay.lag, name(delay.name), earlier)


_NO_TANGENTS = Tangents(0)
_cached = lru_cache(64)(Problem)


def problem_of(system: System, tangents: Tangents | None = None) -> Problem:
    parts = (system.variables, system.equations, system.events, system.delays, tuple(system.history.items()))
    vectors = Tangents(tangents.count, transverse_coupling=tangents.transverse_coupling) if tangents else _NO_TANGENTS
    return _cached(*parts, vectors, _locates_bends(system.equations, system.nodes, len(system.initial)))


@lru_cache(64)
def _locates_bends(equations: tuple[Expr, ...], nodes: int, states: int) -> bool:
    """Margins have a network written out node by node, so only a small one is given them for a mere bend."""
    return nodes * len(walk(equations)) <= _MOST_NODES_WITH_BENDS and (nodes == 1 or states <= MOST_FLAT_STATES)


def high_orders(system: System, points: Points) -> list[int]:
    """The variables whose order is above 1 at some point."""
    if system.kind.order_limit == 1:
        return []
    own = {key: values.max() for key, values in system.coupling.node_parameters.items()} if system.coupling else {}
    values = {**system.parameters, **own, **{axis.name: each for axis, each in points.items() if not axis.initial}}
    return [row for row, high in enumerate(kept_evaluator(system.orders)(values) > 1) if np.count_nonzero(high)]


def with_velocities(system: System, rows: list[int]) -> System:
    """D^α x = f with α above 1 is x′ = v and D^(α−1) v = f. Where α is not above 1, v is idle."""
    equations, orders, terms = list(system.equations), list(system.orders), dict(system.follows)
    added = [system.variables[row] + _VELOCITY for row in rows]
    for row, velocity in zip(rows, added, strict=True):
        excess = orders[row] - 1
        equations.append(node("select", excess, equations[row], ZERO))
        orders.append(node("select", excess, excess, ONE))
        equations[row], orders[row] = (
            node("select", excess, name(velocity), equations[row]),
            node("min", orders[row], ONE),
        )
        terms[velocity] = node("select", excess, system.initial_slopes.get(system.variables[row], ZERO), ZERO)
    return replace(
        system,
        variables=(*system.variables, *added),
        equations=tuple(equations),
        orders=tuple(orders),
        initial=(*system.initial, *[0.0] * len(rows)),
        follows=terms,
    )
