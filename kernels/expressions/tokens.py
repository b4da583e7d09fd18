"""Equation text to tokens, reading the signs that word processors and MATLAB use as their plain forms."""

import re
import unicodedata
from dataclasses import dataclass

from kernels.errors import InputError
from kernels.expressions import names

_SIGNS = {
    **{sign: sign for sign in "+-*/^(),"},
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys([".*", *"×·⋅∙•∗"], "*"),
    **dict.fromkeys(["./", *"÷∕⁄"], "/"),
    **dict.fromkeys(["**", ".^", "ˆ"], "^"),
    "√": "√",
}
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b\u2060-\u2062\ufeff]+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<superscript>[⁻⁺]?[{names.SUPERSCRIPTS}]+)"
    rf"|(?P<name>{names.PATTERN})"
    rf"|(?P<sign>{'|'.join(map(re.escape, sorted(_SIGNS, key=len, reverse=True)))})"
)
_REMEDIES = {
    "=": "Give only the right-hand side; the variable is the equation's key.",
    "%": "Write mod(a, b) for a remainder.",
    "|": "Write abs(x) for an absolute value.",
    "!": "Write gamma(n+1) for a factorial.",
    ";": "Remove it; each equation is one expression.",
    "\\": "Write plain text rather than LaTeX, as in beta*x/(1+x).",
    ".": "Write functions without a prefix, as in exp(x), and numbers with one decimal point.",
    **dict.fromkeys("<>≤≥", "Write heaviside(x - a) for a switch at x = a."),
    **dict.fromkeys("[]{}", "Group with round brackets."),
}


@dataclass(frozen=True)
class Token:
    kind: str  # number, superscript, name, end, or the sign itself
    text: str
    start: int


def fault(start: int, problem: str, remedy: str) -> InputError:
    return InputError(f"{problem} at position {start + 1}. {remedy}", position=start + 1)


def tokenize(text: str) -> list[Token]:
    tokens, start = [], 0
    while start < len(text):
        match = _TOKEN.match(text, start)
        if match is None:
            remedy = _REMEDIES.get(text[start], "Use numbers, names, functions, brackets and + - * / ^.")
            raise fault(start, f"Unexpected character {text[start]!r}", remedy)
        kind, word = str(match.lastgroup), match.group()
        if kind in ("number", "superscript"):
            word = unicodedata.normalize("NFKC", word).replace("−", "-")
        if kind != "space":
            tokens.append(Token(_SIGNS[word] if kind == "sign" else kind, word, start))
        start = match.end()
    return [*tokens, Token("end", "", len(text))]
