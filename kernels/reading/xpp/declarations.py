"""What a file declares, sorted by statement. Its formulas are still text."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from kernels.reading.xpp.lines import Line

NAME = r"[A-Za-z_][A-Za-z0-9_.]*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
Role = Literal["variable", "parameter", "derived", "fixed", "function", "table"]

_LEFT_SIDES: dict[str, Role] = {
    rf"({NAME})'|d({NAME})/dt|({NAME})\(t\+1\)": "variable",
    rf"!({NAME})": "derived",
    rf"({NAME})\({NAME}(?:,{NAME})*\)": "function",
    rf"({NAME})": "fixed",
}
_NO_NOISE = "Orbitry's models are deterministic. Remove the noise to study the rest."
_NO_ALGEBRA = "Solve the constraint for its variable, or differentiate it."
# Commands, by the letters that XPPAUT knows them by, with their names and remedies.
_REFUSED = {
    "w": ("noise 'wiener'", _NO_NOISE),
    "m": ("random process 'markov'", _NO_NOISE),
    "v": ("integral equation 'volterra'", "For a power-law kernel, type the model with the kind 'caputo'."),
    "sp": ("array operation 'special'", "Write it with sum and shift, or use a 'network'."),
    "so": ("algebraic variable 'solve'", _NO_ALGEBRA),
    "ex": ("compiled library 'export'", "Write its formulas in the file."),
    "op": ("file of 'options'", "Give them on a line that starts with @."),
}
_IGNORED = ("b", "se", "on")  # boundary conditions, named sets and `only` leave an orbit as it is
# A command may be cut short. XPPAUT also takes any word with the right first letters, which hides mistakes.
_COMMANDS = "parameters params numbers initial auxiliary table tabular global wiener markov volterra special solve"
_COMMANDS += " export options bdry bndry boundary set only"


@dataclass(frozen=True)
class Declared:
    name: str
    role: Role
    line: Line
    formula: str
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Start:
    name: str
    line: Line
    formula: str
    is_history: bool = False  # as x(0)=… is, and `init` is not
    is_formula: bool = False  # as only x[1..9](0)=… is


@dataclass
class Declarations:
    names: dict[str, Declared] = field(default_factory=dict)  # by lower case, as XPPAUT ignores case
    auxiliary: list[Declared] = field(default_factory=list)  # formulas cannot use these, so they may repeat a name
    starts: list[Start] = field(default_factory=list)
    globals: list[Line] = field(default_factory=list)
    options: list[Line] = field(default_factory=list)
    discrete: bool = False

    def of_role(self, *roles: Role) -> list[Declared]:
        return [each for each in self.names.values() if each.role in roles]

    def declare(self, declared: Declared) -> None:
        key = declared.name.lower()
        if key in ("t", "pi"):
            raise declared.line.error(f"'{declared.name}' is built in. Choose another name.")
        if earlier := self.names.get(key):
            raise declared.line.error(
                f"'{declared.name}' is declared on line {earlier.line.number} too, and case does not count. Rename one."
            )
        self.names[key] = declared


def declarations(lines: Iterable[Line]) -> Declarations:
    found = Declarations()
    for line in lines:
        if line.text.startswith("@"):
            found.options.append(line)
        elif command := re.fullmatch(r"([A-Za-z]+)\s+([^=\s'(/].*)", line.text):
            _command(found, line, command[1].lower(), command[2])
        else:
            _equation(found, line)
    return found


def number(line: Line, text: str) -> float:
    if not is_number(text):
        raise line.error(
            f"XPPAUT takes only a number here, and would read '{text[:30]}' as {leading_number(text):g}. "
            "Write the number that is meant."
        )
    if not math.isfinite(float(text)):
        raise line.error("A number is too large. Keep numbers below 1e308.")
    return float(text)


def leading_number(text: str) -> float:
    """XPPAUT reads a number as far as it can and drops the rest without a word, so that 1/2 is 1."""
    found = re.match(rf"[-+]?{NUMBER}", text)
    return float(found[0]) if found else 0.0


def is_number(text: str) -> bool:
    return bool(re.fullmatch(rf"[-+]?{NUMBER}", text))


def _equation(found: Declarations, line: Line) -> None:
    left, equals, formula = line.text.partition("=")
    left, formula = "".join(left.split()), formula.strip()
    if left == "0":
        raise line.unsupported("algebraic equation '0='", _NO_ALGEBRA)
    if equals and (start := re.fullmatch(rf"({NAME})\(0\)", left)):
        found.starts.append(Start(start[1], line, formula, not line.ranged, line.ranged))
        return
    for pattern, role in _LEFT_SIDES.items():
        if equals and (match := re.fullmatch(pattern, left, re.IGNORECASE)):
            arguments = tuple(left[:-1].partition("(")[2].split(",")) if role == "function" else ()
            found.declare(Declared(next(filter(None, match.groups())), role, line, formula, arguments))
            found.discrete |= left.endswith("+1)")
            return
    raise line.error("This is no statement of XPPAUT's. Write x'=…, name=…, f(x)=…, par a=1 or init x=1.")


def _command(found: Declarations, line: Line, word: str, rest: str) -> None:
    if not any(command.startswith(word) for command in _COMMANDS.split()) and not word.startswith(("par", "init")):
        raise line.error(f"The command '{word[:30]}' is not supported. Remove the line, or start it with #.")
    for letters, (feature, remedy) in _REFUSED.items():
        if word.startswith(letters):
            raise line.unsupported(feature, remedy)
    if word.startswith(("p", "n")):
        for name, value in _pairs(line, rest):
            found.declare(Declared(name, "parameter", line, value))
    elif word.startswith("i"):
        found.starts += [Start(name, line, value) for name, value in _pairs(line, rest)]
    elif word.startswith("au") and "=" in rest:
        name, _, formula = rest.partition("=")
        found.auxiliary.append(Declared(name.strip(), "fixed", line, formula.strip()))
    elif word.startswith("t"):
        _table(found, line, rest)
    elif word.startswith("g"):
        found.globals.append(line)
    elif not word.startswith(_IGNORED):
        raise line.error(f"'{word}' is not enough here. Write the command in full, as in aux name=formula.")


def _pairs(line: Line, text: str) -> list[tuple[str, str]]:
    """A name without a value is 0."""
    if re.search(r"\S=\s", text):
        raise line.error("XPPAUT would read a value after a space as 0. Remove the space after '='.")
    pairs = []
    for item in re.sub(r" ?= ?", "=", " ".join(text.split())).replace(",", " ").split():
        name, equals, value = item.partition("=")
        if not re.fullmatch(NAME, name := name.removesuffix("(0)")):
            raise line.error(f"'{name[:30]}' cannot be a name. Write name=number, with commas between.")
        pairs.append((name, repr(number(line, value)) if equals else "0"))
    return pairs


def _table(found: Declarations, line: Line, text: str) -> None:
    """Its `arguments` are the number of points and the two ends."""
    parts = text.split(None, 5)
    if len(parts) < 6 or parts[1] != "%" or not re.fullmatch(NAME, parts[0]):
        raise line.unsupported("'table' from a file", "Give it by a formula, as in table f % 101 0 1 sin(t).")
    points, low, high = (number(line, part) for part in parts[2:5])
    if points < 2 or points % 1 or not 0 < high - low < math.inf:
        raise line.error("A table needs a whole number of points, from 2, and then its lower and upper end.")
    found.declare(Declared(parts[0], "table", line, parts[5], tuple(parts[2:5])))
