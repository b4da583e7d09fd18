"""A file's statements, with continued lines joined and arrays written out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from kernels.errors import InputError
from kernels.notices import Notice

_RANGE = re.compile(r"\[\s*([0-9]{1,9})\s*\.\.\s*([0-9]{1,9})\s*\]")
_INDEX = re.compile(r"([0-9]{1,9})|j(?:([-+*])([0-9]{1,9}))?", re.IGNORECASE)
_END = re.compile(r"d[a-z]*(\s+[^=\s].*)?", re.IGNORECASE)  # XPPAUT knows a command by its first letters
_INTEGRAL = re.compile(r"(?<!\w)int\s*(\[[^\[\]]*\]\s*)?\{", re.IGNORECASE)
_LONGEST_QUOTE = 60


@dataclass(frozen=True)
class Line:
    number: int  # in the file, counted from 1
    text: str
    ranged: bool = False  # whether it is one of those that a range such as x[1..9] stands for

    def error(self, detail: str) -> InputError:
        quote = self.text if len(self.text) <= _LONGEST_QUOTE else self.text[:_LONGEST_QUOTE] + "…"
        return InputError(f"Line {self.number} ({quote}): {detail}")

    def unsupported(self, feature: str, remedy: str) -> InputError:
        return self.error(f"XPPAUT's {feature} is not supported. {remedy}")

    def placed(self, notice: Notice) -> Notice:
        return notice.about(f"Line {self.number}")


def statements(text: str, longest: int, most_characters: int) -> Iterator[Line]:
    """Each is at most `longest` characters, and together at most `most_characters`."""
    for line in _expanded(_joined(text, longest)):
        most_characters -= len(line.text) + 1
        if most_characters < 0:
            raise line.error("With its arrays written out, the model is too large. Use fewer, or a 'network'.")
        yield line


def _joined(text: str, longest: int) -> Iterator[Line]:
    pending, first = "", 0
    for number, raw in enumerate([*re.split(r"\r\n?|\n", text.removeprefix("\ufeff")), ""], 1):
        raw, first = raw.strip(), first if pending else number
        if raw.startswith("#include"):
            raise Line(number, raw).unsupported("'#include'", "Paste that file's lines in its place.")
        if not pending and raw.startswith(("#", '"')):
            continue
        if _INTEGRAL.search(raw[:longest]):
            raise Line(number, raw).unsupported(
                "Volterra integral 'int'", "For a power-law kernel, type the model with the kind 'caputo'."
            )
        pending += raw.partition("#")[0].rstrip()
        if len(pending) > longest:
            raise Line(first, pending).error(f"It is over {longest:,} characters long. Name some of its parts.")
        if pending.endswith("\\"):
            pending = pending[:-1]
        elif _END.fullmatch(pending):
            return
        elif pending:
            yield Line(first, pending)
            pending = ""


def _expanded(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        found = _RANGE.search(line.text)
        if not line.text.startswith("%"):
            for j in _span(line, found) if found else [None]:
                yield _indexed(Line(line.number, _RANGE.sub("[j]", line.text, 1), bool(found)), j)
        elif found:  # a block, up to the next %. Any other line that starts so is a comment
            block = list(takewhile(lambda member: not member.text.startswith("%"), lines))
            if block:  # an empty one is passed over, however vast its range
                yield from (_indexed(member, j) for j in _span(line, found) for member in block)


def _span(line: Line, found: re.Match[str]) -> range:
    if int(found[1]) > int(found[2]):
        raise line.error("This range is empty. Put its smaller end first.")
    return range(int(found[1]), int(found[2]) + 1)


def _indexed(line: Line, j: int | None) -> Line:
    """As in XPPAUT, an index is replaced as text, so [j-3]^2 is -2^2 at j = 1."""

    def value(brackets: re.Match[str]) -> str:
        found = _INDEX.fullmatch("".join(brackets[1].split()))
        if not found:
            raise line.error(
                f"XPPAUT has no index {brackets[0][:30]}. Write [j], [j+n], [j-n] or [j*n], for a whole n."
            )
        if found[1]:
            return found[1]
        if j is None:
            raise line.error("[j] is outside an array. Give the line a range, as in x[1..9]'=-x[j].")
        step = int(found[3] or 0)
        return str(j * step if found[2] == "*" else j - step if found[2] == "-" else j + step)

    text = re.sub(r"\[([^\[\]]*)\]", value, line.text)
    if "[" in text:
        raise line.error("An array's '[' is not closed. Add the ']'.")
    return Line(line.number, text, line.ranged)
