"""A Bolza problem: choose the bounded controls u(t) that minimise ∫ running(x, u, t) dt + final(x) over [0, T].

The equations and the running cost may use delayed states and delayed controls. Before t = 0 a control is its history,
or else the model's own value.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kernels.errors import InputError
from kernels.expressions.derivatives import FLAT, jacobian_entries
from kernels.expressions.evaluate import Evaluator, bind, evaluate, value_of
from kernels.expressions.tree import ZERO, Expr, const, fold, name, node, substitute, total, walk
from kernels.lazy import lazy
from kernels.systems.delays import Delay, DelayFinder
from kernels.systems.system import System

PENALTY_WEIGHT = "weight of the penalties"  # no model can have this name
_RESTING_TIMES = 101


class Functions(NamedTuple):
    """Each gives its values in rows, and each Jacobian row by row. y are the past states, and u all the inputs."""

    rates: Evaluator  # f, and then ∂f/∂(x, y)
    rates_by_inputs: Evaluator  # ∂f/∂u
    costs: Evaluator  # the running cost and its gradient by x, y and u, and then the same of the final cost


@dataclass(frozen=True)
class Problem:
    system: System  # without coupling. Its delays are of variables and controls, and include the running cost's
    controls: tuple[str, ...]  # parameters of the system
    low: np.ndarray  # each control's bound
    high: np.ndarray
    running: Expr
    final: Expr
    end: float

    @property
    def uncontrolled(self) -> np.ndarray:
        """The model's own value of each control."""
        return np.array([self.system.parameters[control] for control in self.controls])

    def usual(self, scale: float) -> float:
        """The size against which a cost can count as 0: that of another run's, unless that run all but diverged."""
        return min(scale, self._resting_scale)

    @lazy
    def _resting_scale(self) -> float:
        """Of the cost, were the states to stay at their starts, with the controls on their bounds. ∞ if it has none."""
        system, times = self.system, np.linspace(0, self.end, _RESTING_TIMES)
        known = bind(system.parameters, system.variables, system.initial, t=times)
        known = bind(known, self.controls, np.array([self.low, self.high])[:, None])
        known |= {delay.name: known[delay.variable] for delay in system.delays}
        running, final = np.abs(evaluate([self.running, self.final], known)).mean(axis=(1, 2))
        return float(scale) if (scale := running * self.end + final) > 0 else math.inf

    def lag(self, delay: Delay) -> float:
        return value_of(delay.lag, self.system.parameters)

    def history(self, signal: str) -> Expr:
        """Of a variable or a control, in t."""
        system = self.system
        usual = system.parameters[signal] if signal in self.controls else system.initial[system.row(signal)]
        return system.history.get(signal, const(usual))

    @lazy
    def delayed_states(self) -> tuple[Delay, ...]:
        return tuple(delay for delay in self.system.delays if delay.variable not in self.controls)

    @lazy
    def inputs(self) -> tuple[Delay, ...]:
        """The controls themselves, with no lag, and then their delayed values."""
        delayed = (delay for delay in self.system.delays if delay.variable in self.controls)
        return (*(Delay(control, control, ZERO) for control in self.controls), *delayed)

    @lazy
    def past_states(self) -> tuple[Delay, ...]:
        """The delayed states, and then those that events need from just before they fire."""
        assignments = [pair for event in self.system.events for pair in event.assignments]
        needed = {each for variable, value in assignments for each in (variable, *value.names)}
        return (*self.delayed_states, *(Delay(f"{x}#before", x, ZERO) for x in self.system.variables if x in needed))

    @lazy
    def event_flags(self) -> tuple[str, ...]:
        """For each event, the name of a value that is 1 where it fires, and else 0."""
        return tuple(f"#event{index}" for index in range(len(self.system.events)))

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

        states = (*self.system.variables, *(each.name for each in self.past_states))
        inputs, rates = tuple(each.name for each in self.inputs), self._rates_and_jumps()
        running, final = fold([self.running, *substitute([self.final], {"t": const(self.end)})], weighted)
        by_running, by_final = (jacobian_entries([cost], states + inputs) for cost in (running, final))
        return Functions(
            Evaluator(rates + jacobian_entries(rates, states)),
            Evaluator(jacobian_entries(rates, inputs)),
            Evaluator((running, *by_running, final, *by_final)),
        )

    def _rates_and_jumps(self) -> tuple[Expr, ...]:
        """The right sides. Where events fire, in their order, the whole jump of each variable takes their place."""
        system = self.system
        if not system.events:
            return system.equations
        before = {each.variable: name(each.name) for each in self.past_states[len(self.delayed_states) :]}
        after = dict(before)
        for event, flag in zip(system.events, self.event_flags, strict=True):
            after |= {
                x: node("select", name(flag), *substitute([value], after), after[x]) for x, value in event.assignments
            }
        firing = total(map(name, self.event_flags))
        return tuple(
            node("select", firing, after[x] - before[x] if x in before else ZERO, rate)
            for x, rate in zip(system.variables, system.equations, strict=True)
        )

    def check(self) -> None:
        """Refuse what the cost's gradient cannot follow."""
        system = self.system
        if any(event.when is not None for event in system.events):
            raise InputError(
                "The time of an event with 'when' can move with the control, which the cost's gradient cannot follow. "
                "Give its times with 'at' or 'every', or rank fixed policies with 'sensitivity'.",
                "/model",
            )
        if others := sorted(system.history.keys() - {*system.variables, *self.controls}):
            raise InputError(f"'{others[0]}' follows a control. Give the control a history instead.", "/model")
        for control in self.controls:
            self._check_control(control)
        if used := sorted(self.final.names.intersection(self.controls)):
            raise InputError(f"The final cost is of the last state, and cannot use '{used[0]}'.", "/final_cost")
        varying = {*system.variables, *self.controls, *(delay.name for delay in system.delays)}
        model = [*system.equations, *(value for event in system.events for _, value in event.assignments)]
        for pointer, roots in (("/model", model), ("/cost", [self.running]), ("/final_cost", [self.final])):
            if any(_jumps(expr, varying) for expr in walk(roots)):
                raise InputError(
                    "This jumps with a state or a control, which a gradient cannot see. Smooth the jump, as with "
                    "(1 + tanh(k*x))/2, or use min, max or abs.",
                    pointer,
                )

    def _check_control(self, control: str) -> None:
        system, pointer = self.system, f"/controls/{control}"
        names = {each.name for each in self.inputs if each.variable == control}
        fixed = [*system.orders, *system.follows.values(), *system.initial_slopes.values(), system.normalization]
        fixed += system.history.values()
        if system.is_integer_parameter(control) or any(control in expr.names for expr in fixed):
            raise InputError(
                f"'{control}' sets an order, a delay, a start or a history, so it cannot vary in time.", pointer
            )
        if any(names & expr.names for event in system.events for expr in event.expressions):
            raise InputError(
                f"An event uses '{control}' at single moments, which cost nothing in an integral. Let it act as a "
                "rate over a short window, as in u*(mod(t, 7) < 0.1), or rank fixed doses with 'sensitivity'.",
                pointer,
            )
        if not any(names & equation.names for equation in system.equations):
            raise InputError(f"No equation uses '{control}'. Put it where it acts.", pointer)


def with_plain_delays(
    system: System, running: Expr, delays: Sequence[Delay], controls: Sequence[str]
) -> tuple[System, Expr]:
    """With the running cost's `delays` among the system's, and the past of what follows a control written out."""
    finder = DelayFinder([*system.variables, *controls], system.parameters.keys() - set(controls))
    written = {
        delay.name: finder.with_names(node("past", system.terms.get(delay.variable, name(delay.variable)), delay.lag))
        for delay in (*system.delays, *delays)
    }
    if not written:
        return system, running
    system = replace(system, delays=()).substituted(written)
    return replace(system, delays=tuple(finder.delays.values())), substitute([running], written)[0]


def _jumps(expr: Expr, varying: set[str]) -> bool:
    if expr.op == "select":
        return bool(expr.args[0].names & varying)
    return (expr.op in FLAT or expr.op == "mod") and bool(expr.names & varying)
