"""The graph of the parameters and starts that follow others, along which every new value spreads.

It maps a parameter or a state to its formula, in which a state's name stands for its start. Each comes after all that
it uses, so one pass brings them up to date. A value that is set, by whatever means, stops following. A copy
of a start is made only when that start changes, and until then it may differ from it by a network's noise.
"""

from collections.abc import Collection, Mapping

import numpy as np

from kernels.expressions.definitions import Place, in_order_of_need
from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import Expr, substitute

Follows = Mapping[str, Expr]


def ordered(follows: Follows, place: Place) -> dict[str, Expr]:
    """In topological order. A circle is refused."""
    return {key: follows[key] for key in in_order_of_need({key: f.names for key, f in follows.items()}, place)}


def without(follows: Follows, keys: Collection[str]) -> dict[str, Expr]:
    return {key: formula for key, formula in follows.items() if key not in keys}


def causes(follows: Follows, keys: Collection[str]) -> dict[str, str]:
    """These keys and all that follow them, each with one of the keys that moves it."""
    moved = {key: key for key in keys}
    for key, formula in follows.items():
        if key not in moved and (leaders := [each for each in formula.names if each in moved]):
            moved[key] = moved[min(leaders)]
    return moved


def expanded(follows: Follows) -> dict[str, Expr]:
    """Each formula in those names alone that follow nothing."""
    written: dict[str, Expr] = {}
    for key, formula in follows.items():
        written[key] = substitute([formula], written)[0]
    return written


def along(
    follows: Follows, parameters: Mapping[str, float], starts: Mapping[str, float], swept: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """What is swept and what follows, at each point of a sweep."""
    rows, own, count = dict(swept), {**parameters, **starts}, max(map(len, swept.values()), default=1)
    for key, formula in without(follows, swept).items():
        if formula.op != "name" or formula.value not in starts:
            # In two rows, since NumPy rounds some functions differently for a lone number.
            known = {each: np.full((2, count), rows.get(each, own[each])) for each in formula.names}
            rows[key] = evaluate([formula], known or {"t": np.zeros((2, count))})[0, 0]
        elif (leader := formula.value) in rows:
            rows[key] = np.where(rows[leader] == starts[leader], starts[key], rows[leader])
    return rows
