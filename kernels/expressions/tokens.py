"""Equation text to tokens, reading the signs of word processors, LaTeX and programs as their plain forms."""

import re
import unicodedata
from dataclasses import dataclass

from kernels.errors import InputError
from kernels.expressions import names
from kernels.expressions.spellings import NAME, SIGN_OF_DERIVATIVE, derivative_at, plain_name

_SIGNS = {
    **{sign: sign for sign in "+-*/^(),√|?:"},
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys([".*", *"×·⋅∙•∗"], "*"),
    **dict.fromkeys(["./", *"÷∕⁄"], "/"),
    **dict.fromkeys(["**", ".^", "ˆ"], "^"),
    **dict.fromkeys(["[", "{", r"\{"], "("),
    **dict.fromkeys(["]", "}", r"\}"], ")"),
    **dict.fromkeys([r"\cdot", r"\times", r"\ast"], "*"),
    **dict.fromkeys([r"\frac", r"\dfrac", r"\tfrac"], "frac"),
    **dict.fromkeys([r"\lvert", r"\rvert", r"\vert"], "|"),
    **dict.fromkeys(["<", r"\lt"], "lt"),
    **dict.fromkeys([">", r"\gt"], "gt"),
    **dict.fromkeys(["<=", "≤", "⩽", r"\le", r"\leq"], "le"),
    **dict.fromkeys([">=", "≥", "⩾", r"\ge", r"\geq"], "ge"),
    **dict.fromkeys(["!=", "~=", "≠", r"\ne", r"\neq"], "ne"),
    **dict.fromkeys(["&&", "&", "∧", r"\land", r"\wedge"], "and"),
    **dict.fromkeys(["||", "∨", r"\lor", r"\vee"], "or"),
    **dict.fromkeys(["!", "~", "¬", r"\lnot", r"\neg"], "not"),
    "==": "eq",
    r"\div": "/",
}
_SIGN = "|".join(
    re.escape(sign) + ("(?![A-Za-z])" if sign[1:].isalpha() else "")  # \le is not the start of \left
    for sign in sorted(_SIGNS, key=len, reverse=True)
)
_LIBRARY = r"(?:np|numpy|jnp|math|Math|sp|sympy|torch|(?:scipy\.)?special)\.(?=[A-Za-z])"
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b\u2060-\u2062\ufeff]+)"
    r"|(?P<layout>\\[,;:! ]|\\(?:left|right|[bB]igg?[lr]?|q?quad|displaystyle)(?![A-Za-z]))"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<superscript>[⁻⁺]?[{names.SUPERSCRIPTS}]+)"
    rf"|(?P<sign>{_SIGN})"
    rf"|{_LIBRARY}(?P<builtin>\w+)"
    rf"|(?P<name>{NAME})"
    r"|\\(?P<command>[A-Za-z]+(?:_\{?(?:2|10)(?![0-9])\}?)?)"
)
_INDEX = re.compile(r"\{\s*[a-z]\s*[-+−]")  # as in x_{n-1}
# What is left of a LaTeX command when JSON has read its backslash and first letter as one control character.
_SWALLOWED = re.compile(
    r"\x08[a-z]+|\x0crac|\t(?:au|heta|imes|ext|anh?)(?![a-z])|\r(?:ho|ight)(?![a-z])|(?<=[-+*/({=])\s?\nu\b"
)
_REMEDIES = {
    "=": "Give only the right-hand side; the variable is the equation's key. To compare, write ==.",
    "%": "Write mod(a, b) for a remainder.",
    ";": "Remove it; each equation is one expression.",
    "$": "Remove the dollar signs.",
    ".": "Write functions without a prefix, as in exp(x), and numbers with one decimal point.",
}


@dataclass(frozen=True)
class Token:
    kind: str  # number, superscript, name, builtin (a name that cannot be the user's), end, or a value of _SIGNS
    text: str  # without LaTeX
    start: int
    written: str

    @property
    def end(self) -> int:
        return self.start + len(self.written)


class ParseError(InputError):
    """A fault at one place in a text. Its parts are kept, so that a longer text can give the line and column."""

    def __init__(self, start: int, problem: str, remedy: str, unknown: str | None = None) -> None:
        super().__init__(f"{problem} at position {start + 1}. {remedy}", position=start + 1)
        self.start, self.problem, self.remedy = start, problem, remedy
        self.unknown = unknown  # a name that would do as a parameter


def lost_backslash(text: str) -> ParseError | None:
    """The likely cause of any fault in a text that holds the remains of a LaTeX command."""
    if (match := _SWALLOWED.search(text)) is None:
        return None
    rest = "\nu" if match.group().endswith("\nu") else match.group()
    start, command = match.end() - len(rest), f"\\{names.ESCAPES[rest[0]]}{rest[1:40]}"
    problem = f"JSON read the {command[:2]} of {command} as a control character"
    return ParseError(start, problem, f"Double each backslash in a JSON string, as in \\{command}.")


def tokenize(text: str, derivatives: bool = True) -> list[Token]:
    """With `derivatives`, any spelling of one is a single name, such as x'."""
    tokens: list[Token] = []
    start, derivatives = 0, derivatives and bool(SIGN_OF_DERIVATIVE.search(text))
    while start < len(text):
        if derivatives and (found := derivative_at(text, start)):
            tokens.append(Token("name", found[0], start, text[start : found[1]]))
        elif match := _TOKEN.match(text, start):
            if match.lastgroup in ("space", "layout"):
                start = match.end()
                continue
            tokens += _matched(match)
        else:
            remedy = _REMEDIES.get(text[start], "Use numbers, names, functions, brackets and + - * / ^.")
            raise ParseError(start, f"Unexpected character {text[start]!r}", remedy)
        start = tokens[-1].end
    return [*tokens, Token("end", "", len(text), "")]


def _matched(match: re.Match[str]) -> list[Token]:
    kind, start, written = str(match.lastgroup), match.start(), match.group()
    if kind in ("number", "superscript"):
        return [Token(kind, unicodedata.normalize("NFKC", written).replace("−", "-"), start, written)]
    if kind == "sign":
        return [Token(_SIGNS[written], written, start, written)]
    if kind != "name":
        return [Token("builtin", plain_name(match[kind]), start, written)]
    stem = written.removesuffix("_")
    if match.string.startswith("_", start + len(stem)) and _INDEX.match(match.string, start + len(stem) + 1):
        return [Token("name", plain_name(stem), start, stem), Token("(", "_{", start + len(stem), "_{")]
    return [Token("name", plain_name(written), start, written)]
