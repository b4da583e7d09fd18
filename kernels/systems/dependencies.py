"""The graph of the parameters and starts that follow others, along which every new value spreads.

It maps a parameter or a state to its formula, in which a state's name stands for its start. Each comes after all that
it uses, so one pass brings them up to date. A value that is set, by whatever means, stops following. A copy
of a start is made only when that start changes, and until then it may differ from it by a network's noise.
"""

from collections.abc import Collection, Mapping

from kernels.expressions.definitions import Place, in_order_of_need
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
