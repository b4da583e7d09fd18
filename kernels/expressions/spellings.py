"""Names and derivatives as papers, LaTeX and programs write them."""

import re
import unicodedata

from kernels.expressions.names import GREEK, PATTERN

_GREEK = "|".join(sorted({*GREEK.values(), *map(str.capitalize, GREEK.values())}, key=len, reverse=True))
_LETTER = rf"\\(?:var)?(?:{_GREEK})(?![A-Za-z])"
_FONT = r"\\(?:mathrm|mathit|mathbf|mathcal|text|textrm|operatorname)"
_UPRIGHT = rf"{_FONT}\{{\w{{1,64}}\}}"
_BRACED = r"\{(?:[\w, ]|\\[A-Za-z]+(?![A-Za-z])|\{\w*\}){1,64}\}"
NAME = (
    rf"(?:(?:{_LETTER}|{_UPRIGHT})(?:_(?:{_BRACED}|{_LETTER}|{_UPRIGHT}|\w+))?"
    rf"|(?>{PATTERN})(?:(?<=_)(?:{_BRACED}|{_LETTER}|{_UPRIGHT}))?)"
)
GAP = r"(?:\s|\\[,;:! ]){0,8}"
D = r"(?:d|∂|\\mathrm\{d\}|\\partial)"
OF_TIME = r"(?:\s?(?:\\left)?\(\s?t\s?(?:\\right)?\))?"
_DEGREE = r"(?:\^[2-9]|\^\{[2-9]\}|[²³⁴])?"
_BY_TIME = rf"{D}{GAP}t(?P<lower>{_DEGREE})(?!\w)"
_TOP = rf"{D}(?P<upper>{_DEGREE}){GAP}"
_DERIVATIVES = [
    re.compile(pattern)
    for pattern in (
        rf"\\[dt]?frac\{{{GAP}{_TOP}(?P<name>{NAME}){OF_TIME}{GAP}\}}{GAP}\{{{GAP}{_BY_TIME}{GAP}\}}",
        rf"\\[dt]?frac\{{{_TOP}\}}\{{{_BY_TIME}\}}{GAP}(?P<name>{NAME})",
        rf"{_TOP}(?P<name>{NAME}){OF_TIME}{GAP}/{GAP}{_BY_TIME}",
        rf"{_TOP}/{GAP}{_BY_TIME}{GAP}(?P<name>{NAME})",
        rf"\\(?P<dots>d{{1,4}})ot(?:\{{(?P<name>{NAME})\}}|\s(?P<bare>{NAME}))(?P<subscript>_(?:{_BRACED}|\w+))?",
        rf"(?P<name>{NAME})(?P<primes>['′’″‴]{{1,9}}|\^\{{(?:\\prime ?){{1,9}}\}})",
    )
]
SIGN_OF_DERIVATIVE = re.compile(r"['′’″‴∂\\]|d\s*t")  # a text without one need not be searched
_DOTS = {"\u0307": 1, "\u0308": 2}


def plain_name(written: str) -> str:
    """A match of NAME without its LaTeX: \\alpha_{1} is alpha_1."""
    if written.isidentifier():
        return written
    return re.sub(rf"{_FONT}|\\var|[\\{{}} ]", "", written).replace(",", "_")


def derivative_at(text: str, start: int = 0) -> tuple[str, int] | None:
    """The derivative that is written at `start`, as x' or x'', and where it ends."""
    for pattern in _DERIVATIVES:
        if match := pattern.match(text, start):
            parts = match.groupdict(default="")
            if "upper" in parts:
                count = _degree(parts["upper"])
                if count != _degree(parts["lower"]):
                    return None
            else:
                marks = unicodedata.normalize("NFKC", parts.get("primes", "")) or parts["dots"]
                count = marks.count("prime") or len(marks)
            variable = plain_name((parts["name"] or parts["bare"]) + parts.get("subscript", ""))
            return variable + "'" * count, match.end()
    return None


def _degree(written: str) -> int:
    return int(unicodedata.normalize("NFKC", written).strip("^{}") or 1)


def undotted(word: str) -> str:
    """ẋ as x', and ẍ as x''. Any other word is unchanged."""
    letters = unicodedata.normalize("NFD", word)
    if letters[1:2] not in _DOTS:
        return word
    return unicodedata.normalize("NFC", letters[0] + letters[2:]) + "'" * _DOTS[letters[1]]
