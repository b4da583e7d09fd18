"""Finds why orbits stopped: the term that left its domain, or else a variable that is running away."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kernels.expressions.evaluate import bind, evaluate
from kernels.expressions.printing import as_text
from kernels.expressions.tree import Expr, walk
from kernels.notices import Notice, doubt
from kernels.numerics.rounding import TINY
from kernels.solvers.blocks.layout import Layout
from kernels.systems.system import System

# How far to look ahead, against the variables' sizes. The adaptive solver stops within rounding of the cause.
_NEAR, _FAR = (0.0, 1e-13, 1e-10, 1e-7, 1e-4), (1e-3, 1e-2, 0.1, 0.5, 2.0)
_MOST_CAUSES, _LONGEST_TERM, _MOST_NUMBERS = 3, 80, 2**22
_RUNAWAY = 10  # the growth that a variable's present rate would give over the time so far, against its size
_DOMAINS = {
    "sqrt": "is the root of a negative number",
    "pow": "has a negative base under a fractional power, or 0 under a negative one",
    "div": "divides by zero",
    **dict.fromkeys(["log", "log1p", "log2", "log10"], "is the logarithm of a number that is not positive"),
}


class Findings(NamedTuple):
    causes: list[Notice]
    running_away: np.ndarray  # for each lane examined


def examine(layout: Layout, times: np.ndarray, lanes: np.ndarray, nearby: bool) -> Findings:
    """Follow these lanes a little way on from their last good state, at their `times`."""
    system, nodes = layout.system, walk(layout.system.equations)
    sampled = max(1, min(system.nodes, _MOST_NUMBERS // (len(nodes) * len(lanes))))
    x, peak = (layout.state(array)[0][:, :sampled, lanes] for array in (layout.block.last, layout.block.peak))
    columns = np.arange(sampled)[:, None] * layout.lanes + lanes
    parameters = {key: row[columns] for key, row in layout.parameters.items()}

    def values_at(state: np.ndarray, t: np.ndarray) -> dict[Expr, np.ndarray]:
        known = bind(parameters, system.variables, np.moveaxis(state, 0, -1), t=t)
        known |= {delay.name: known[delay.variable] for delay in system.delays}
        return dict(zip(nodes, evaluate(nodes, known), strict=True))

    causes: dict[str, None] = {}
    with np.errstate(all="ignore"):
        t, explained = times[lanes], np.zeros(len(lanes), dtype=bool)
        here = values_at(x, t)
        slopes = np.nan_to_num([here[equation] for equation in system.equations], posinf=1 / TINY, neginf=-1 / TINY)
        heading = slopes - x if system.kind.next_state else slopes
        speed = np.nan_to_num(np.abs(heading) / peak, posinf=0).max(axis=0)
        for reach in _NEAR if nearby else (0.0,) if system.kind.discrete else _NEAR + _FAR:
            ahead = values_at(x + np.nan_to_num(reach * (heading / speed)), t * (1 + reach))
            for variable, term, live in _live_terms(system, ahead):
                if (failed := (_fails(term, here, ahead) & live).any(axis=0))[~explained].any():
                    causes[_cause(variable, term)] = None
                    explained |= failed
        growing = (np.abs(x) >= 0.99 * peak) & (np.sign(x) * slopes * t > _RUNAWAY * np.abs(x))
    running_away = growing.any(axis=(0, 1)) & ~explained
    if nearby:
        for variable, term, live in _live_terms(system, ahead):
            if (failed := (_overflows(term, ahead) & live).any(axis=0))[~(explained | running_away)].any():
                causes[f"{_place(variable, term)} overflows. Write it so that no part exceeds 1e308."] = None
                explained |= failed
    return Findings([doubt("undefined", text) for text in causes][:_MOST_CAUSES], running_away)


def _live_terms(system: System, values: dict[Expr, np.ndarray]) -> Iterator[tuple[str, Expr, np.ndarray]]:
    """Each variable's terms, innermost first, and where each counts: a branch that is not taken does not."""
    for variable, equation in zip(system.variables, system.equations, strict=True):
        terms = walk([equation])
        live = {term: np.full(values[term].shape, term is equation) for term in terms}
        for term in reversed(terms):
            for index, arg in enumerate(term.args):
                taken = (values[term.args[0]] > 0) == (index == 1) if term.op == "select" and index else True
                live[arg] |= live[term] & taken
        yield from ((variable, term, live[term]) for term in terms if term.args)


def _fails(term: Expr, here: dict[Expr, np.ndarray], ahead: dict[Expr, np.ndarray]) -> np.ndarray:
    failed = np.isnan(ahead[term])
    if term.op in _DOMAINS and term.op != "sqrt":
        pole = term.args[term.op == "div"]
        crossed = np.sign(here[pole] + (term.op == "log1p")) * np.sign(ahead[pole] + (term.op == "log1p")) <= 0
        failed |= crossed & (ahead[term.args[1]] < 0 if term.op == "pow" else True)
    elif term.op == "tan":
        failed |= np.cos(here[term.args[0]]) * np.cos(ahead[term.args[0]]) <= 0
    return failed & np.isfinite([ahead[arg] for arg in term.args]).all(axis=0)


def _overflows(term: Expr, values: dict[Expr, np.ndarray]) -> np.ndarray:
    return np.isinf(values[term]) & np.isfinite([values[arg] for arg in term.args]).all(axis=0)


def _place(variable: str, term: Expr) -> str:
    text = as_text(term) if len(walk([term])) <= 30 else f"a call of {term.op}"
    text = text if len(text) <= _LONGEST_TERM else f"{text[:_LONGEST_TERM]}…"
    return f"In the equation for {variable.rstrip('#')}, {text}"


def _cause(variable: str, term: Expr) -> str:
    return (
        f"{_place(variable, term)} {_DOMAINS.get(term.op, 'is outside its domain')}. If the model should go on from "
        "there, say how, as with max(…, 0) or if(…)."
    )
