"""The left sides of equations and definitions, as people write them."""

import re
import unicodedata
from dataclasses import dataclass

from kernels.errors import InputError
from kernels.expressions.names import velocity_name
from kernels.expressions.spellings import GAP, NAME, OF_TIME, D, derivative_at, plain_name, undotted
from kernels.expressions.tokens import ParseError, tokenize

_ORDER = rf"(?P<order>\{{.{{1,80}}?\}}+|\([^()]{{1,80}}\)|[0-9.]+|{NAME})"
_OPERAND = rf"{GAP}(?:(?P<name>{NAME}){{of}}|[(\[](?P<inner>{NAME}){{of}}[)\]])"
_LIMIT = r"(?:_(?:[0tan*]|\{[0tan*+^, ]{1,8}\}))?"
_FAMILY = r"(?:\\(?:mathrm|text)\{)?(?P<family>ABC|AB|CFC|CF|C|c)\}?"
_BEFORE = rf"(?:\{{\}})?{_LIMIT}(?:\^?\{{?{_FAMILY}\}}?)?{_LIMIT}{GAP}"
_OF_INDEX = r"(?:\s?\(\s?(?P<{}>[a-z])\s?\))?"
_FRACTIONAL = [
    re.compile(pattern)
    for pattern in (
        rf"{_BEFORE}(?P<sign>D|\\mathcal\{{D\}}|Δ|∆|\\?Delta)?{_LIMIT}\^{_ORDER}{_LIMIT}"
        + _OPERAND.replace("{of}", _OF_INDEX.format("index"), 1).replace("{of}", OF_TIME),
        rf"{D}\^{_ORDER}{GAP}(?P<name>{NAME}){OF_TIME}{GAP}/{GAP}{D}t\^(?P=order)",
        rf"\\[dt]?frac\{{{D}\^{_ORDER}{GAP}(?P<name>{NAME}){OF_TIME}\}}{GAP}\{{{D}{GAP}t\^(?P=order)\}}",
    )
]
_FAMILIES = {"AB": "atangana-baleanu", "CF": "caputo-fabrizio"}
_STEP = r"\s?(?P<index>[a-z])\s?(?:\+\s?(?P<ahead>[0-9]))?\s?"
_INDEXED = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<name>{NAME})\s?(?:\\left)?[(\[]{_STEP}(?:\\right)?[)\]]",
        rf"(?P<name>.{{1,80}}?)_[{{(]{_STEP}[}})]",
        r"(?P<name>\w{1,64}?)_(?P<index>[nkt])",
    )
]
_FUNCTION = re.compile(rf"(?P<name>{NAME})\s?(?:\\left)?\((?P<arguments>[^()]*?)(?:\\right)?\)")
RAISED = str.maketrans({"ᵅ": "^α ", "ᵝ": "^β ", "ᵞ": "^γ ", "ᶜ": "^C "})
_LONGEST = 300  # no left side is longer, and this bounds the patterns' work
_LONGEST_IMPLICIT = 1_000


@dataclass(frozen=True)
class LeftSide:
    variable: str
    kind: str  # the name of the kind of system that it belongs to
    derivatives: int = 1  # as in x''
    order: str | None = None  # the text of a fractional one
    index: str | None = None  # the letter that counts iterations
    ahead: int = 1  # as in x(n + 1)
    implicit: bool = False  # whether the derivative is one part of it, as in m x'' + k x
    bare: bool = False  # whether it is the variable's name and no more

    @property
    def variables(self) -> list[str]:
        """Those of its first-order system: x and x_dot for x''."""
        return [velocity_name(self.variable, primes) for primes in range(self.derivatives)]


def left_side(text: str) -> LeftSide | None:
    """A derivative of any kind, or a variable at an index."""
    text = " ".join(text[: _LONGEST + 1].translate(RAISED).split())
    text = re.sub("[ₙₖₜ](?:₊₁)?$", lambda index: f"({unicodedata.normalize('NFKC', index.group())})", text)
    if len(text) > _LONGEST:
        return None
    if (found := derivative_at(text)) and re.fullmatch(OF_TIME, text[found[1] :]):
        variable = found[0].rstrip("'")
        return LeftSide(variable, "ode", len(found[0]) - len(variable))
    if match := re.fullmatch(rf"D (?P<name>{NAME}){OF_TIME}", text):
        return LeftSide(plain_name(match["name"]), "ode")
    for pattern in _FRACTIONAL:
        if (match := pattern.fullmatch(text)) and (side := _fractional(match.groupdict())):
            return side
    for pattern in _INDEXED:
        if (match := pattern.fullmatch(text)) and re.fullmatch(NAME, match["name"]):
            ahead = int(match.groupdict().get("ahead") or 0)
            return LeftSide(plain_name(match["name"]), "map", index=match["index"], ahead=ahead)
    return None


def implicit_side(text: str) -> LeftSide | None:
    """The highest derivative in a left side such as m x'' + c x' or C dV/dt."""
    try:
        words = [undotted(token.text) for token in tokenize(text[:_LONGEST_IMPLICIT]) if token.kind == "name"]
    except ParseError:
        return None
    highest = max((word.count("'") for word in words), default=0)
    variables = list(dict.fromkeys(word.rstrip("'") for word in words if highest and word.count("'") == highest))
    if len(variables) > 1:
        raise InputError(f"This has the derivatives of both {variables[0]} and {variables[1]}. Solve it for one.")
    return LeftSide(variables[0], "ode", highest, implicit=True) if variables else None


def _fractional(parts: dict[str, str]) -> LeftSide | None:
    variable, sign, family = plain_name(parts["name"] or parts["inner"]), parts.get("sign", "D"), parts.get("family")
    kind = _FAMILIES.get((family or "")[:2], "caputo")
    if not sign and kind == "caputo":  # only ABC^α x and CF^α x go without the D
        return None
    if sign and "D" not in sign.replace("Delta", ""):
        return LeftSide(variable, "fractional-map", order=parts["order"], index=parts.get("index") or "n")
    if kind == "caputo" and re.fullmatch("[2-9]", integer := parts["order"].strip("{}()")):
        return LeftSide(variable, "ode", int(integer))
    return LeftSide(variable, kind, order=parts["order"])


def signature(text: str) -> tuple[str, tuple[str, ...]] | None:
    """The name and arguments of a term, N, or of a function, hill(u, n)."""
    text = text.strip(" ")
    if len(text) > _LONGEST:
        return None
    if re.fullmatch(NAME, text):
        return plain_name(text), ()
    if match := _FUNCTION.fullmatch(text):
        arguments = [each.strip() for each in match["arguments"].split(",")]
        if all(re.fullmatch(NAME, each) for each in arguments):
            return plain_name(match["name"]), tuple(map(plain_name, arguments))
    return None
