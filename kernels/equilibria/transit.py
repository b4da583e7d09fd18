"""What is in transit in a delay equation.

If a flow g leaves now and arrives after τ, then (w·x)′ = g(x(t − τ)) − g(x(t)). What is conserved is then
w·x + ∫ g(x(s)) ds over [t − τ, t]. That is w·x + τ·g(x) at rest, and the history sets its value.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kernels.equilibria.residuals import at_rest
from kernels.errors import InputError
from kernels.expressions.derivatives import differentiate
from kernels.expressions.evaluate import evaluate, value_of
from kernels.expressions.switch_times import KINKS, SIDED, level_of, switch_times
from kernels.expressions.terms import Terms
from kernels.expressions.tree import ZERO, Expr, const, fold, node, substitute, total, with_op
from kernels.numerics.rounding import ROOT_ROUNDING
from kernels.systems.system import System

_GAUSS_NODES, _MOST_PANELS = 16, 64


class Transit(NamedTuple):
    lag: Expr
    flow: Expr  # g, in the variables and parameters


def delayed_flows(system: System) -> dict[Expr, list[Expr]]:
    """For each lag, the summands of each equation that hold only values from so long ago."""
    lags = dict.fromkeys(delay.lag for delay in system.delays)
    return {lag: _summands_in(system, {each.name for each in system.delays if each.lag is lag}) for lag in lags}


def _summands_in(system: System, names: set[str]) -> list[Expr]:
    def is_fixed(expr: Expr) -> bool:
        return expr.names <= system.parameters.keys()

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        match expr.op:
            case _ if expr.names.isdisjoint(names):
                return ZERO
            case "add" | "sub":
                return args[0] + args[1] if expr.op == "add" else args[0] - args[1]
            case "neg":
                return -args[0]
            case "mul" if is_fixed(expr.args[0]):
                return expr.args[0] * args[1]
            case "mul" | "div" if is_fixed(expr.args[1]):
                return args[0] * expr.args[1] if expr.op == "mul" else args[0] / expr.args[1]
        return expr if expr.names - names <= system.parameters.keys() else ZERO

    return fold(system.equations, visit)


def undelayed(system: System) -> list[Expr]:
    """The equations with every delayed flow arriving at once. Their plain totals are those that count the transit."""
    equations = list(system.equations)
    for flows in delayed_flows(system).values():
        equations = [f - late + now for f, late, now in zip(equations, flows, at_rest(system, flows), strict=True)]
    return equations


def transits(system: System, weights: Mapping[str, Expr]) -> Iterator[Transit]:
    """Those that complete the sum with these weights."""
    for lag, flows in delayed_flows(system).items():
        (flow,) = at_rest(system, [total(weight * flows[system.row(x)] for x, weight in weights.items())])
        with suppress(InputError):  # too many terms to collect
            flow = Terms.of(flow).expr()
        if flow is not ZERO:
            yield Transit(lag, flow)


def past_of(system: System) -> dict[str, Expr]:
    """Each variable before t = 0."""
    return {**system.starts(), **system.history}


def stored(transit: Sequence[Transit], past: Mapping[str, Expr], parameters: Mapping[str, float]) -> Expr:
    """What is in transit at t = 0, as a formula in the parameters. Its quadrature is checked at the values given."""
    return total(_integral(substitute([flow], past)[0], lag, parameters) for lag, flow in transit)


def _integral(flow: Expr, lag: Expr, parameters: Mapping[str, float]) -> Expr:
    """Over [−lag, 0], by Gauss's rule between the switches, on panels that are halved until that changes nothing."""
    if "t" not in flow.names:
        return lag * flow
    edges, (nodes, weights) = _edges(flow, lag, parameters), np.polynomial.legendre.leggauss(_GAUSS_NODES)
    panels, before = 1, math.nan
    while panels * (len(edges) - 1) <= _MOST_PANELS:
        shares = (np.add.outer(np.arange(panels), (nodes + 1) / 2) / panels).ravel().tolist()
        terms = [
            (high - low) * weight * substitute([flow], {"t": low + (high - low) * share})[0]
            for low, high in pairwise(edges)
            for share, weight in zip(shares, np.tile(weights / 2 / panels, panels).tolist(), strict=True)
        ]
        values = evaluate(terms, {**parameters, "t": 0.0})
        if abs(values.sum() - before) <= ROOT_ROUNDING * np.abs(values).sum():
            return total(terms)
        panels, before = 2 * panels, values.sum()
    raise InputError(
        "A conserved total includes the integral of the history, which is too rough for that to be found. Use a "
        "history that is smooth between a few switches.",
        "/model",
    )


def _edges(flow: Expr, lag: Expr, parameters: Mapping[str, float]) -> list[Expr]:
    """−lag, the flow's switches in order, and 0. A switch that is linear in t follows the parameters."""
    linear, others = [], []
    for switch in with_op([flow], *SIDED, *KINKS):
        level = level_of(switch.op, switch.args)
        (slope,) = differentiate([level], "t")
        if slope is not ZERO and "t" not in slope.names and not with_op([level], "mod", "floor", "ceil", *SIDED):
            linear.append(-substitute([level], {"t": ZERO})[0] / slope)
    known = evaluate(linear, {**parameters, "t": 0.0})
    for time in switch_times([flow], parameters, -value_of(lag, parameters), 0).tolist():
        if not np.isclose(known, time, rtol=ROOT_ROUNDING, atol=0).any():
            others.append(const(time))
    edges = [-lag]
    for time in dict.fromkeys([*others, *linear]):  # an insertion sort, whose comparisons are left in the formulas
        time = node("min", time, ZERO)
        edges = [edges[0], *(node("max", a, node("min", b, time)) for a, b in pairwise([*edges, ZERO]))]
    return [*edges, ZERO]
