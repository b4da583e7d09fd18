"""Cuts a pasted text into statements. Nothing is ever moved, so that every span keeps its line and column."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from kernels.expressions.tokens import ParseError

_BREAKS = "\r\n\x85\u2028\u2029"
_COMMENT = re.compile(rf"(?:#|%|//)[^{_BREAKS}]*")
_DECORATION = re.compile(
    r"[\ufeff\u200b$]|```\w*|\\[\[\]()]|(?<!&)&(?=\s?[=\\]\s?)(?!\s?\\(?!\\|quad))|(?<==)\s?&|\\(?:nonumber|notag|q?quad)\b"
    r"|\\(?:label|tag)\{[^{}]{0,80}\}|\\left\s?\\\{(?=\s{0,9}\\begin)|\\right\."
    r"|\\(?:begin|end)\{[a-z]{1,20}\*?\}(?:(?<=array\})\{[lcr]{1,9}\})?"
)
_LINE = re.compile(rf"(?:[^{_BREAKS}\\]++|\\(?!\\))++")  # LaTeX ends a line with \\
_HEADING = re.compile(
    r"(?:(?:model|equations?|parameters?|constants?|definitions?|initial(?: conditions?| values?)?)\s*:(?!=)"
    r"|(?:where|with|and|let)(?:\s*:(?!=)|$|\s+(?![\s=:])))\s*",
    re.IGNORECASE,
)
KEYWORD = re.compile(
    r"(?:(?P<event>when|if|every|at)\b(?!\s*[=:'(]?=)(?=.*(?::(?!=)|\bthen\b))|(?P<field>history|angles?|normali[sz]ation)\s*:(?!=))",
    re.IGNORECASE,
)
ASSIGNMENT = re.compile(r":=|←|(?<![<>=!~])=(?!=)")
_ARROW = re.compile(r"\s*[\w.]+\s*(<-)")  # R's
_NUMBERED = re.compile(r"(?P<gap>[,.;]\s?|\s\s|\t|(?<=[\w)\]}])\s)\([0-9]{1,3}(?:\.[0-9]{1,2})?[a-z]?\)$")
_CONTINUED = re.compile(r"(?:\.\.\.|…|\\)$")
_OPERATORS = tuple("+-−–*/^·×")


@dataclass(frozen=True)
class Span:
    text: str
    start: int

    def part(self, start: int, end: int | None = None) -> "Span":
        """Without the space round it."""
        text = self.text[start:end]
        return Span(text.strip(), self.start + start + len(text) - len(text.lstrip()))


def place_in(text: str, offset: int) -> str:
    lines = re.split(f"\r\n|[{_BREAKS}]", text[:offset].removeprefix("\ufeff"))
    return f"line {len(lines)}, column {len(lines[-1]) + 1}"


def doubtful_comments(text: str) -> Iterator[Span]:
    """Those that could be an operator: % is a remainder in Python, and // a division."""
    for match in _COMMENT.finditer(text):
        before = text[max(0, match.start() - 4) : match.start()].rstrip(" ")
        if match.group()[0] != "#" and re.search(r"[\w)\]]\Z", before):
            if match.group()[0] == "%" and text[match.start() - 1].isdigit():
                raise ParseError(
                    match.start(), "'%' has two readings", "Write 5% as 0.05, and a comment after a space."
                )
            yield Span(match.group(), match.start())


def without_comments(text: str) -> str:
    if found := re.search(r"=[\s&]{0,9}\\begin\{cases\}", _COMMENT.sub(_blank, text)):
        raise ParseError(found.end() - 13, "Cases cannot be read", "Write if(condition, a, b).")
    return _DECORATION.sub(_blank, _COMMENT.sub(_blank, text))


def _blank(match: re.Match[str]) -> str:
    return " " * len(match.group())


def lines(text: str) -> list[Span]:
    """Of a text without comments, each joined to any that continue it."""
    found: list[Span] = []
    unfinished = False
    for match in _LINE.finditer(text):
        line = Span(match.group(), match.start()).part(0)
        while heading := _HEADING.match(line.text):
            line = line.part(heading.end())
        if not line.text:
            continue
        marked = _CONTINUED.search(line.text[-3:])
        line = line.part(0, -len(marked.group())) if marked else _unnumbered(line)
        continues = unfinished or line.text.startswith((*_OPERATORS, ")", "]"))
        if (
            found
            and continues
            and not (ASSIGNMENT.search(line.text) or _ARROW.match(line.text) or KEYWORD.match(line.text))
        ):
            last = found.pop()
            line = Span(last.text.ljust(line.start - last.start) + line.text, last.start)
        found.append(line)
        unfinished = bool(marked) or line.text.endswith((*_OPERATORS, "(", "[", "=", ","))
    return found


def _unnumbered(line: Span) -> Span:
    """Without the number that a paper gives the equation."""
    if (match := _NUMBERED.search(line.text, max(0, len(line.text) - 16))) is None:
        return line
    if match["gap"] == " ":
        problem = "A number in brackets at the end could be a factor or the equation's number"
        raise ParseError(line.start + match.end("gap"), problem, "Remove it, or put * before it.")
    before = line.part(0, match.start())
    return line if before.text.endswith((*_OPERATORS, "=")) else before


def clauses(line: Span) -> list[Span]:
    """An event or a field that begins its line has all of it. One that begins after a semicolon reaches to the next.

    Another event or field also ends the first.
    """
    starts = [0, *(match.end() for match in re.finditer(r"(?<!\\);", line.text))]
    ends = [*(start - 1 for start in starts[1:]), len(line.text)]
    bounds, closed = [[0, ends[0]]], False
    for start, end in zip(starts[1:], ends[1:], strict=True):
        keyword = KEYWORD.match(line.part(start, end).text) is not None
        if keyword or closed:
            bounds.append([start, end])
        bounds[-1][1], closed = end, keyword
    return [clause for each in bounds if (clause := line.part(*each)).text]


def split(line: Span, everywhere: bool = False) -> list[Span]:
    """At each comma or semicolon outside brackets that another assignment follows, or else `everywhere`."""
    cuts, depth = [], 0
    for match in re.finditer(r"[(\[{]|[)\]}]|(?<!\\)[,;]|\sand\s", line.text):
        depth += (match.group() in "([{") - (match.group() in ")]}")
        if depth <= 0 and match.group() not in "([{)]}":
            cuts.append(match.span())
    ends = [*(start for start, _ in cuts), len(line.text)]
    bounds = [[0, ends[0]]]
    for (cut, start), end in zip(cuts, ends[1:], strict=True):
        following = line.text[start:end]
        if everywhere or line.text[cut] == ";" or not following.strip() or ASSIGNMENT.search(following):
            bounds.append([start, end])
        else:
            bounds[-1][1] = end
    spans = (line.part(*each) for each in bounds)
    return [span.part(0, -1) if span.text.endswith(".") else span for span in spans if span.text]


def sides(statement: Span) -> list[Span]:
    """The two sides of an assignment, or more for a = b = 1."""
    signs = [match.span() for match in ASSIGNMENT.finditer(statement.text)]
    if not signs and (arrow := _ARROW.match(statement.text)):
        signs = [arrow.span(1)]
    if not signs:
        remedy = "Write each statement as name = expression, and start a comment with #."
        raise ParseError(statement.start, f"'{statement.text[:40]}' has no '='", remedy)
    starts, ends = [0, *(end for _, end in signs)], [*(start for start, _ in signs), len(statement.text)]
    return [statement.part(start, end) for start, end in zip(starts, ends, strict=True)]
