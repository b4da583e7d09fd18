"""What a file's names stand for, and the operations of its formulas that depend on how they were declared."""

import math
import re
from dataclasses import dataclass

from kernels.expressions.evaluate import value_of
from kernels.expressions.notation import lowered
from kernels.expressions.tree import Expr, name, node, with_op
from kernels.notices import Notice, note
from kernels.reading.xpp.declarations import Declarations, Declared
from kernels.reading.xpp.lines import Line
from kernels.reading.xpp.options import Options

_KEYWORDS = ("t", "pi", "and", "or", "not", "if")  # of typed equations


@dataclass(frozen=True)
class Bounds:
    """On the size of a model, once its arrays and sums are written out."""

    formula: int  # characters in one
    depth: int
    characters: int  # in all


class Symbols:
    def __init__(self, declared: Declarations, options: Options, bounds: Bounds) -> None:
        self.declared, self.t0, self.deepest = declared, options.t0, bounds.depth
        self._first_lines: dict[Notice, Line] = {}
        self.frozen: set[str] = set()  # parameters that decide the model's shape, and so cannot change
        self._longest_delay, self._bounds, self._spent = options.delay, bounds, 0
        self._taken = {*declared.names, *_KEYWORDS}
        self._names = {
            key: self.fresh(each.name) if "." in key or key in _KEYWORDS else each.name
            for key, each in declared.names.items()
        }
        self.by_name = {self._names[key]: each for key, each in declared.names.items()}
        self.values = {self.name_of(each): float(each.formula) for each in declared.of_role("parameter")}
        self._rows = {role: [self.name_of(each) for each in declared.of_role(role)] for role in ("variable", "fixed")}
        self._rows["parameter"] = list(self.values)

    def name_of(self, declared: Declared) -> str:
        """In the typed equations."""
        return self._names[declared.name.lower()]

    def fresh(self, wanted: str, suffix: str = "_") -> str:
        """A valid name like this one, which nothing else has."""
        text = re.sub("[^A-Za-z0-9]+", "_", wanted).strip("_")
        stem = text = text if text[:1].isalpha() else f"q{text}"
        count = 1
        while text.lower() in self._taken:
            text, count = f"{stem}{suffix}{count if count > 1 else ''}", count + 1
        self._taken.add(text.lower())
        return text

    def argument_name(self, text: str) -> str:
        """An argument may hide one of the model's names, but not a built-in one."""
        if declared := self.declared.names.get(text.lower()):
            return self.name_of(declared)
        return self.fresh(text) if "." in text or text.lower() in _KEYWORDS else text

    def variable(self, line: Line, text: str) -> str:
        declared = self.declared.names.get(text.lower())
        if not declared or declared.role != "variable":
            raise line.error(f"'{text[:30]}' has no equation, so it is no variable. Give it one, or remove this.")
        return self.name_of(declared)

    def warn(self, line: Line, notice: Notice) -> None:
        self._first_lines.setdefault(notice, line)

    def notices(self) -> list[Notice]:
        """Each once, at the first line that gave it."""
        return [line.placed(notice) for notice, line in self._first_lines.items()]

    def spend(self, line: Line, characters: int, in_formula: int) -> None:
        self._spent += characters
        if in_formula > self._bounds.formula or self._spent > self._bounds.characters:
            raise line.error("With its sums written out, the model is too large. Use fewer terms, or a 'network'.")

    def constant(self, expr: Expr) -> float:
        """Its value at the file's parameters, or NaN if it depends on more than those."""
        plain = lowered(expr)
        if not plain.names <= self.values.keys() or with_op([plain], "call", "past"):
            return math.nan
        return value_of(plain, self.values)

    def freeze(self, line: Line, parameters: frozenset[str]) -> None:
        for parameter in sorted(parameters - self.frozen):
            text = f"'{parameter}' counts terms, so it is fixed at {self.values[parameter]:g}."
            self.warn(line, note("xpp-parameter-fixed", text))
        self.frozen |= parameters

    def shifted(self, line: Line, first: Expr, places: int) -> Expr:
        """The name that was declared so many places after another of its sort."""
        row = self._rows.get(self.by_name[first.value].role, []) if self._is_declared(first) else []
        if not row:
            raise line.error("'shift' starts from a variable, a fixed quantity or a parameter. Name one.")
        place = row.index(first.value) + places
        if not 0 <= place < len(row):
            raise line.error(f"This 'shift' runs past the names that are declared with '{first.value}'. Shorten it.")
        return name(row[place])

    def delayed(self, line: Line, variable: Expr, lag: Expr) -> Expr:
        if not self._is_declared(variable) or self.by_name[variable.value].role != "variable":
            raise line.error("'delay' takes a variable that has an equation. Delay each variable by itself.")
        if not self._longest_delay > 0:
            raise line.error("XPPAUT ignores 'delay' unless the longest is given. Add a line such as @ delay=10.")
        return node("past", variable, lag)

    def _is_declared(self, expr: Expr) -> bool:
        return expr.op == "name" and expr.value in self.by_name
