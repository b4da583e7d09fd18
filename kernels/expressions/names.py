"""What may be a name, and which spellings mean the same one."""

import re
import unicodedata
from collections.abc import Collection

from kernels.errors import InputError, suggestion

RESERVED = {"t": "time", "pi": "3.14159…"}
LONGEST = 64
ESCAPES = {"\b": "b", "\f": "f", "\t": "t", "\r": "r", "\n": "n"}  # JSON's, which swallow the start of \beta
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
PATTERN = rf"[^\W\d{SUPERSCRIPTS}](?:[^\W{SUPERSCRIPTS}]|[\u0300-\u036f])*"  # macOS writes accents as combining marks

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma sigma tau "
    "upsilon phi chi psi omega"
)
GREEK = {chr(ord("α") + offset): word for offset, word in enumerate(_LETTERS.split())}
_SPELLED = str.maketrans(GREEK | {letter.upper(): word.capitalize() for letter, word in GREEK.items()})


def spelling(text: str) -> str:
    """The plain spelling: β is beta, ϑ is theta and x₁ is x1."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_SPELLED)


def velocity_name(variable: str, primes: int) -> str:
    """The variable that stands for x′, x″, … when an equation of higher order becomes a system."""
    return f"{variable}_{'d' * primes}ot" if primes else variable


def _check_backslash(text: str) -> None:
    if len(text) > 1 and text[0] in ESCAPES and text[1].isalpha():
        command = f"\\{ESCAPES[text[0]]}{text[1:LONGEST]}"
        raise InputError(f"JSON read the {command[:2]} of {command} as a control character. Write {command[1:]}.")


def check_name(text: str) -> None:
    _check_backslash(text)
    if len(text) > LONGEST or not re.fullmatch(PATTERN, text):
        raise InputError(
            f"{text[:LONGEST]!r} cannot be a name. Use up to {LONGEST} letters, digits and underscores, "
            "starting with a letter, as in x or S_1."
        )
    if spelling(text) in RESERVED:
        raise InputError(f"'{text}' is built in ({RESERVED[spelling(text)]}). Choose another name, such as {text}_1.")


def find(text: str, known: Collection[str], what: str) -> str:
    """The one of the `known` names that `text` spells."""
    if text in known:
        return text
    _check_backslash(text)
    stem = text.removeprefix("\\").rstrip("'′")
    wanted = spelling(velocity_name(stem, len(text) - len(text.rstrip("'′"))))
    for candidate in known:
        if spelling(candidate) == wanted:
            return candidate
    raise InputError(f"The model has no {what} '{text[:LONGEST]}'. {suggestion(wanted, known)}")
