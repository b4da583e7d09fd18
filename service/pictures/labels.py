"""How names and users' text appear on a picture."""

import re

from kernels.expressions.names import GREEK, PATTERN
from kernels.kinds import KINDS
from service.analyses.analysis import Document

# Capitals that look like Latin letters stay as words, and so does omicron.
_LETTERS = {word: letter for letter, word in GREEK.items() if word != "omicron"}
_LETTERS |= {GREEK[letter].capitalize(): letter.upper() for letter in "γδθλξπσφψω"}
_LOWERED_DIGITS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_LETTER = rf"{'|'.join(_LETTERS)}|[A-Za-zΑ-ω]"
# A letter with digits (x1), a Greek word with a capital (betaH), or a short stem before an underscore (Ca_i).
_STEM = re.compile(rf"({_LETTER})([0-9]*)|({'|'.join(_LETTERS)})([A-Z][a-z0-9]?)|([A-Za-z]{{2}})()")
_SUBSCRIPT = re.compile("[0-9A-Za-zΑ-Ωα-ω]{1,5}")  # anything longer is a word of a phrase, as in x_position
_MATHEMATICS = re.compile(r"\$_\\mathregular\{(.*?)\}\$")


def plain(text: str) -> str:
    """Users' text, so that it is neither read as mathematics nor breaks an SVG."""
    return re.sub("[\x00-\x09\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", text).replace("$", r"\$")


def symbol(text: str) -> str:
    """A name, or an expression in names, as a paper prints it: beta1 is β₁, and x_lag1 is x(n − 1).

    Words stay as they are. Unicode is used wherever it suffices, so that a label can be searched for and edited.
    """
    return re.sub(rf"(?<!\w){PATTERN}", lambda found: _name(found[0]), plain(text))


def without_mathematics(label: str) -> str:
    """A label made by `symbol`, with its lettered subscripts written after an underscore again."""
    return _MATHEMATICS.sub(r"_\1", label)


def time_label(kind: str) -> str:
    return "iteration n" if is_discrete(kind) else "time t"


def stored_kind(document: Document) -> str:
    """Release 1.0 left it out of some results, but then only its flows had a method."""
    return str(document.result.get("kind") or ("ode" if "method" in document.request else "map"))


def is_discrete(kind: str) -> bool:
    """By the name of a kind, as results store it."""
    return kind in KINDS and KINDS[kind].discrete


def _name(name: str) -> str:
    stem, *parts = name.split("_")
    if parts and stem:
        rest = name.rpartition("_")[0]
        if lag := re.fullmatch("lag([0-9]+)", parts[-1]):
            return f"{_name(rest)}(n − {lag[1]})"
        if parts[-1] in ("response", "master"):
            return f"{_name(rest)} ({parts[-1]})"
    found, parts = _STEM.fullmatch(stem), [_LETTERS.get(part, part) for part in parts]
    if not found or not all(map(_SUBSCRIPT.fullmatch, parts)):
        return name
    letter, attached = (group for group in found.groups() if group is not None)
    letter, below = _LETTERS.get(letter, letter), ",".join(filter(None, [attached, *parts]))
    if not below or below.isdigit():
        return letter + below.translate(_LOWERED_DIGITS)
    return rf"{letter}$_\mathregular{{{below}}}$"
