"""A mesh that resolves narrow, smooth features. Doubling alone can miss one on every mesh, and so seem to converge.

The factors that could hide one are sampled densely, and wherever one of their parts passes through 0, which is
where a pulse of any width has its centre. An interval is halved for as long as the parabola through its Radau nodes
misses a sample, and the mesh is kept balanced.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from kernels.expressions.evaluate import Evaluator, evaluate
from kernels.expressions.tree import TIME, Expr, const, name, node, substitute, with_op
from kernels.numerics.grading import beside_a_shorter
from kernels.numerics.radau import lagrange_coefficients
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.optimal_control.breaks import ASIDE
from kernels.optimal_control.collocation import STAGES, nodes_of
from kernels.optimal_control.mesh import Mesh
from kernels.optimal_control.problem import Problem
from kernels.pacing import checkpoint
from kernels.solvers.adaptive.pulses import can_hide_a_bump, can_hide_a_pulse, clocks
from kernels.systems.system import DIVERGENCE

SAMPLES = 2**14
_MISSED = 0.05  # of a factor's range
Orbit = Callable[[np.ndarray], Mapping[str, np.ndarray]]  # the present and delayed states at rising times


def resolving(problem: Problem, mesh: Mesh, orbit: Orbit | None, most: int) -> tuple[Mesh, bool]:
    """The mesh, refined to at `most` so many intervals, and whether that was enough.

    Without an `orbit`, only the factors in t alone can be seen.
    """
    states = {*problem.system.variables, *(delay.name for delay in problem.delayed_states)}
    factors = [each for each in _brief_factors(problem, states) if orbit or each.names.isdisjoint(states)]
    if not factors:
        return mesh, True
    typical = (problem.low + problem.high) / 2
    fixed = {**problem.system.parameters}
    fixed |= {each.name: typical[problem.controls.index(each.variable)] for each in problem.inputs}

    def known(times: np.ndarray) -> dict[str, Any]:
        return {**fixed, **(orbit(times) if orbit else {}), "t": times}

    function, samples = Evaluator(factors), _samples(factors, known, mesh)
    values = function(known(samples))
    # A factor in t may be vast on the side of a switch where it is not used, so each stretch has its own range.
    stretches, whole = np.searchsorted(mesh.breaks, samples), np.zeros(len(samples))
    allowed = [
        _allowed(sampled, stretches if factor.names.isdisjoint(states) else whole)
        for factor, sampled in zip(factors, values, strict=True)
    ]
    while True:
        checkpoint()
        at_nodes = function(known(nodes_of(mesh.edges)[1])).reshape(len(factors), -1, STAGES)
        missed = _missed(mesh.edges, at_nodes, samples, values, allowed)
        coarse = (missed | beside_a_shorter(mesh.places, mesh.breaks)) & (
            np.diff(mesh.edges) > NEGLIGIBLE * problem.end
        )
        if not coarse.any() or mesh.intervals + np.count_nonzero(coarse) > most:
            return mesh, not (missed & coarse).any()
        mesh = mesh.split(coarse)


def _brief_factors(problem: Problem, states: set[str]) -> list[Expr]:
    """Those that could be large only briefly. Each is judged alone, as the rest may be 0 until a control finds it.

    The delayed states are among them, as they repeat any pulse a delay later, and bring in the history's. So is each
    factor in t a delay ahead, since that is when the control must act to use it.
    """
    system, inputs = problem.system, {each.name for each in problem.inputs}
    times = clocks(system.variables, system.equations, {"t", *states, *inputs})

    def can_be_brief(expr: Expr, beside_control: bool) -> bool:
        """Any function of time but a wave can, like a fast decay. So can a state, which matters beside a control."""
        if expr.names & times and (can_hide_a_pulse([expr], times) or expr.op not in ("name", "sin", "cos")):
            return True
        if not expr.names & states:
            return False
        return (
            beside_control
            or bool(expr.names & inputs)
            or (expr not in problem.penalties and can_hide_a_bump([expr], states))
        )

    factors = dict.fromkeys(name(delay.name) for delay in problem.delayed_states)
    waiting = [(root, False) for root in (*system.equations, problem.running)]
    seen = set()
    while waiting:
        expr, beside_control = item = waiting.pop()
        if item in seen or not can_be_brief(*item):
            continue
        seen.add(item)
        beside_control |= expr.op in ("mul", "div") and not expr.names.isdisjoint(inputs)
        if parts := _parts(expr):
            waiting += [(part, beside_control) for part in parts]
        else:
            factors[expr] = None
    timed = [each for each in factors if each.names.isdisjoint(states)]
    lags = {delay.lag for delay in system.delays}
    ahead = (substitute(timed, {"t": node("min", TIME + lag, const(problem.end))}) for lag in lags)
    return [*factors, *chain.from_iterable(ahead)]


def _parts(expr: Expr) -> Sequence[Expr]:
    """The terms or factors of which it is made, if any. The test of a branch is a switch, and so a break."""
    if expr.op in ("add", "sub", "neg", "mul"):
        return expr.args
    if expr.op == "select":
        return expr.args[1:]
    if expr.op == "div" and expr.args[0].names:
        return expr.args[0], 1 / expr.args[1]
    return expr.args[:1] if expr.op == "pow" and expr.args[1] is const(2) else ()


def _samples(factors: list[Expr], known: Callable[[np.ndarray], dict[str, Any]], mesh: Mesh) -> np.ndarray:
    """Even ones, and the zeros of the factors' sums and waves. One on a break would belong to neither side."""
    end = mesh.breaks[-1]
    even = np.union1d(np.linspace(0, end, SAMPLES), mesh.sides)
    parts = evaluate(with_op(factors, "add", "sub", "sin", "cos"), known(even))
    part, before = np.nonzero(np.sign(parts[:, :-1]) * np.sign(parts[:, 1:]) < 0)
    left, right = parts[part, before], parts[part, before + 1]
    with np.errstate(invalid="ignore"):
        zeros = even[before] + np.diff(even)[before] * np.nan_to_num(left / (left - right))
    samples = np.union1d(even, zeros)
    above = np.clip(np.searchsorted(mesh.breaks, samples), 1, len(mesh.breaks) - 1)
    return samples[np.minimum(mesh.breaks[above] - samples, samples - mesh.breaks[above - 1]) > ASIDE * end * 0.9]


def _allowed(values: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """How far each sample may be missed, from the range of those in its stretch."""
    _, firsts, counts = np.unique(stretches, return_index=True, return_counts=True)
    finite = np.where(np.abs(values) < DIVERGENCE, values, np.nan)
    least, most = np.fmin.reduceat(finite, firsts), np.fmax.reduceat(finite, firsts)
    allowed = _MISSED * (most - least) + NEGLIGIBLE * np.maximum(most, -least) + 1 / DIVERGENCE
    return np.where(np.isnan(finite), np.inf, np.repeat(allowed, counts))


def _missed(
    edges: np.ndarray, at_nodes: np.ndarray, samples: np.ndarray, values: np.ndarray, allowed: list[np.ndarray]
) -> np.ndarray:
    """Which intervals' parabolas, through [factor, interval, node], are too far from some [factor, sample]."""
    interval = np.searchsorted(edges, samples) - 1
    shares = (samples - edges[interval]) / np.diff(edges)[interval]
    basis = np.vander(shares, STAGES, increasing=True) @ lagrange_coefficients(STAGES)
    wrong = np.zeros(len(samples), dtype=bool)
    for nodal, sampled, limit in zip(at_nodes, values, allowed, strict=True):
        with np.errstate(invalid="ignore", over="ignore"):
            wrong |= np.abs(np.einsum("sn,sn->s", nodal[interval], basis) - sampled) > limit
    return np.bincount(interval[wrong], minlength=len(edges) - 1) > 0
