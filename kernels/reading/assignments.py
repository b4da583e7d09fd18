"""Tells a pasted model's parameters from its definitions, since both are written as name = expression."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from kernels.expressions.names import spelling
from kernels.expressions.scope import Scope
from kernels.expressions.tokens import ParseError
from kernels.pacing import checkpoint
from kernels.reading.left_sides import LeftSide, signature
from kernels.reading.statements import Span


def sorted_assignments(
    named: Sequence[tuple[Span, Span]], sides: Mapping[str, LeftSide], states: Iterable[str], scope: Scope
) -> Iterator[tuple[str, str, Span, Span]]:
    """Each with its field and key. What depends on the variables or on time is a definition."""
    variables = {*map(spelling, states)}
    users: dict[str, list[str]] = {}
    keys = []
    for left, right in named:
        checkpoint()
        defined, arguments = signature(left.text) or (left.text, ())
        if spelling(defined) in variables:
            remedy = f"Write {defined}(0) = … for its start, or 'history: {defined} = …' for its past."
            raise ParseError(left.start, f"'{defined}' has an equation, and is given a value", remedy)
        words = scope.words(right.text)
        is_term = arguments == (scope.index,) and not words.isdisjoint(variables)  # N(n) = S(n) + I(n)
        keys.append((defined if is_term or not arguments else left.text, defined, arguments))
        for word in words:
            users.setdefault(word, []).append(spelling(defined))
    counter = [scope.index] if scope.index and scope.index not in scope.symbols else []
    varying = _depending_on([*variables, "t", *counter], users)
    # Beside x_{n+1}, x_0 is the start.
    indexed = (side.variable for key, side in sides.items() if side.index and re.search("_[{(]|₊", key))
    first = {spelling(x + zero): spelling(x) for x in indexed for zero in ("_0", "0")}
    for (key, defined, arguments), (left, right) in zip(keys, named, strict=True):
        word = spelling(defined)
        if word in first and (word not in users or word in varying):
            yield "initial", first[word], left, right
        else:
            yield "definitions" if arguments or word in varying else "parameters", key, left, right


def _depending_on(names: list[str], users: Mapping[str, list[str]]) -> set[str]:
    """The names, and all that use them, however indirectly."""
    found, waiting = set(names), [*names]
    while waiting:
        more = set(users.get(waiting.pop(), ())) - found
        found |= more
        waiting += more
    return found
