"""Numbers as people write them, with either decimal mark and any separator of thousands."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import pairwise

MARKS = {".": "point", ",": "comma"}
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "missing", "?", "\\n"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "٫": ".", "٬": "'", "\u200b": "", "\u200e": "", "\u200f": ""})
# Thousands are in threes, or in India's twos before the last three.
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:\d+|[1-9]\d{{0,2}}(?P<by>[{other} '_])(?:(?:\d{{3}}(?P=by))*|(?:\d{{2}}(?P=by))+)\d{{3}}"
        rf"|(?=[{mark}]\d))(?:[{mark}]\d*)?(?:e[-+]?\d+)?(?P<percent> ?%)?",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}
# Misreading 987, 1,234 makes a jump of about 1000. A reading must be this much smoother for that to settle it.
_CLEARLY_SMOOTHER = math.log(30)


def tidied(text: str) -> str:
    """Without the spaces, wide digits, typographic signs and text guards that spreadsheets add."""
    text = (text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_SIGNS)).strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING or not text.strip("-—.")


def number(text: str, mark: str) -> float | None:
    """The value of tidied text, if it has one with this decimal mark."""
    if not (match := _FORMS[mark].fullmatch(text)):
        return None
    digits = text.replace(match["by"], "") if match["by"] else text
    return float(digits.rstrip(" %").replace(mark, ".")) / (100 if match["percent"] else 1)


def proven_marks(texts: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some text needs, with the first such text."""
    proofs: dict[str, str] = {}
    for text in texts:
        if "." in text or "," in text:
            fitting = [mark for mark in MARKS if number(text, mark) is not None]
            if len(fitting) == 1:
                proofs.setdefault(fitting[0], text)
    return proofs


def first_ambiguous(texts: Iterable[str]) -> str | None:
    """Such as 1,234, which has a value with either mark."""
    for text in texts:
        if ("." in text or "," in text) and None not in (number(text, "."), number(text, ",")):
            return text
    return None


def smoother_mark(cells: Sequence[str | float]) -> str | None:
    """The mark with which a column runs on from its plain numbers, as 987 does to 1,234, if that is clear."""

    def variation(mark: str) -> float:
        values = (number(cell, mark) if isinstance(cell, str) else cell for cell in cells)
        sizes = [math.log(abs(value)) for value in values if value]
        return sum(abs(second - first) for first, second in pairwise(sizes))

    gain = variation(",") - variation(".")
    return None if abs(gain) < _CLEARLY_SMOOTHER else "." if gain > 0 else ","
