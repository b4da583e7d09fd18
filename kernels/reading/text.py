"""Sorts the statements of a pasted model into the fields of typed equations."""

import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

from kernels.errors import InputError, pointer_to
from kernels.expressions.names import LONGEST, spelling
from kernels.expressions.scope import Scope
from kernels.expressions.spellings import NAME, derivative_at, plain_name, undotted
from kernels.expressions.tokens import ParseError
from kernels.kinds import KINDS, ODE
from kernels.pacing import checkpoint
from kernels.reading import statements
from kernels.reading.assignments import sorted_assignments
from kernels.reading.left_sides import RAISED, LeftSide, implicit_side, left_side, signature
from kernels.reading.source import MOST_NAMED, EventSource, Quantity, Source
from kernels.reading.source_map import SourceMap
from kernels.reading.statements import KEYWORD, Span, sides, split

_AT_A_TIME = re.compile(r"(?P<what>.{1,120}?)\s?[(\[]\s?(?:t\s?=\s?)?(?P<time>[-−]?[0-9]{1,3})\s?[)\]]")
_BEFORE_THE_START = re.compile(r"(?:,\s?|\s)(?:for\s+)?(?:[^\s,]{1,40}\s?(?:<=?|≤)\s?)?t\s?(?:<=?|≤|\\leq?)\s?0\.?$")
_AT_START = re.compile(r"(?:\(at[ _]start\)|(?:,\s?|\s)(?:also |or )?at[ _]start)$", re.IGNORECASE)
_EARLIER = re.compile(r"[(\[{]\s?[nkti]\s?[-−]")
_RATE = re.compile(r"d(?P<a>\w+?)_?dt|(?P<b>\w+?)_?dot")
_XPP = re.compile(r"(?:par|param|init|aux|number|global|wiener|table)\s+\w|@|done$", re.IGNORECASE)


class Text:
    """A model's text. Use it inside `located`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._source_map = SourceMap(text)
        self._fields: dict[str, dict[str, Quantity]] = {}
        self._sides: dict[str, LeftSide] = {}
        self._named: list[tuple[Span, Span]] = []  # what may be parameters or definitions
        self._past: dict[str, dict[int, Span]] = {}  # a map's x(-1), x(-2), …
        self._events: list[EventSource] = []
        self._normalization: str | None = None

    def located(self) -> AbstractContextManager[None]:
        return self._source_map.located()

    def source(
        self, parameters: Mapping[str, Quantity], initial: Mapping[str, Quantity] | Sequence[Quantity]
    ) -> Source:
        """`parameters` and `initial` add to those of the text, or replace them."""
        for line in statements.lines(statements.without_comments(self.text)):
            checkpoint()
            for clause in statements.clauses(line):
                self._line(clause)
        if not self._sides:
            self._find_equations()
        kind, scope = self._kind(), self._scope()
        for group, key, left, right in sorted_assignments(self._named, self._sides, self._variables(), scope):
            self._put(group, key, left, right)
        self._check_comments(scope, parameters)
        for variable, values in self._past.items():
            self._put("history", variable, next(iter(values.values())), _history(values, kind))
        return Source(
            kind,
            {key: str(text) for key, text in self._fields["equations"].items()},
            parameters=self._overridden("parameters", parameters),
            initial=self._overridden("initial", initial) if isinstance(initial, Mapping) else initial,
            definitions=self._fields.get("definitions", {}),
            history=self._fields.get("history", {}),
            events=self._events,
            angles=self._fields.get("angles", {}),
            normalization=self._normalization,
            declare="give it a value, as in {} = 1",
        )

    def _put(self, group: str, key: str, left: Span, right: Span) -> None:
        if not right.text:
            raise ParseError(right.start, "The right side is empty", "Write an expression after '='.")
        if (pointer := pointer_to(group, key)) in self._source_map.starts:
            first = statements.place_in(self.text, self._source_map.starts[pointer][0])
            raise ParseError(left.start, f"'{left.text[:LONGEST]}' is given again", f"Remove this, or that at {first}.")
        self._source_map.starts[pointer] = left.start, right.start
        self._fields.setdefault(group, {})[key] = right.text

    def _overridden(self, group: str, given: Mapping[str, Quantity]) -> dict[str, Quantity]:
        values = dict(self._fields.get(group, {}))
        own = {spelling(key): key for key in values}
        for key, value in given.items():
            values[key := own.get(spelling(key), key)] = value
            self._source_map.starts.pop(pointer_to(group, key), None)
        return values

    def _line(self, line: Span) -> None:
        if _XPP.match(line.text):
            raise ParseError(line.start, "This is XPPAUT's notation", "Send the file with the kind xpp.")
        keyword = KEYWORD.match(line.text)
        if keyword and keyword["event"]:
            self._event(keyword["event"].lower(), line, line.part(keyword.end()))
        elif keyword:
            self._field(keyword["field"].lower(), line.part(keyword.end()))
        elif re.match(r".{1,80}?\(t\)\s?=", line.text) and (before := _BEFORE_THE_START.search(line.text)):
            self._field("history", line.part(0, before.start()))
        else:
            for *lefts, right in map(sides, split(line)):
                for left in lefts:
                    self._assignment(left, right)

    def _assignment(self, left: Span, right: Span) -> None:
        checkpoint()
        if len(self._named) > MOST_NAMED:
            raise ParseError(left.start, f"The text passes {MOST_NAMED:,} values and definitions", "Use fewer.")
        key = re.sub(rf"^{NAME}", lambda name: undotted(name.group()), left.text.translate(RAISED))
        side = left_side(key)
        if (moment := _AT_A_TIME.fullmatch(key)) and (what := _started(moment["what"])):
            self._value_at(what, int(moment["time"].replace("−", "-")), left, right)
        elif side and (side.ahead or not KINDS[side.kind].next_state):
            self._equation(key, side, left, right)
        elif side or signature(key):
            self._named.append((left, right))
        else:
            self._equation(key, _implicit(key, left), left, right)

    def _value_at(self, what: str, time: int, left: Span, right: Span) -> None:
        if time > 0:
            raise ParseError(left.start, f"'{left.text}' is not a start", f"Time starts at 0: give {what}(0).")
        if time < 0:
            self._past.setdefault(what, {})[time] = right
        else:
            self._put("initial", spelling(what), left, right)

    def _equation(self, key: str, side: LeftSide, left: Span, right: Span) -> None:
        self._put("equations", key, left, right)
        self._sides[key] = side

    def _field(self, word: str, rest: Span) -> None:
        if word.startswith("normal"):
            self._normalization, self._source_map.starts["/normalization"] = rest.text, (rest.start, rest.start)
            return
        for statement in split(rest, everywhere=word != "history"):
            whole_turn = word != "history" and "=" not in statement.text
            *lefts, right = [statement, Span("2*pi", statement.start)] if whole_turn else sides(statement)
            for left in lefts:
                self._put("history" if word == "history" else "angles", left.text.removesuffix("(t)"), left, right)

    def _event(self, word: str, line: Span, rest: Span) -> None:
        head = next(re.finditer(r",?\s?\bthen\b:?|:(?!=)", rest.text, re.IGNORECASE))
        trigger, at = rest.part(0, head.start()), pointer_to("events", len(self._events))
        assignments: dict[str, Quantity] = {}
        for statement in split(rest.part(head.end())):
            *lefts, right = sides(statement)
            for left in lefts:
                if left.text in assignments:
                    raise ParseError(left.start, f"'{left.text[:LONGEST]}' is set again", "Remove one.")
                assignments[left.text] = right.text
                self._source_map.starts[at + pointer_to("set", left.text)] = left.start, right.start
        at_start = _AT_START.search(trigger.text)
        trigger = trigger.part(0, at_start and at_start.start())
        event = EventSource(assignments, at_start=at_start is not None)
        if word == "at":
            moments = split(trigger.part(found.end() if (found := re.match(r"t\s?=", trigger.text)) else 0), True)
            self._source_map.starts |= {f"{at}/at/{index}": (each.start,) * 2 for index, each in enumerate(moments)}
            event = replace(event, at=[each.text for each in moments])
        else:
            self._source_map.starts[f"{at}/{'every' if word == 'every' else 'when'}"] = trigger.start, trigger.start
            event = replace(event, every=trigger.text) if word == "every" else replace(event, when=trigger.text)
        self._source_map.starts[at] = line.start, line.start
        self._events.append(event)

    def _find_equations(self) -> None:
        """In a text with no derivative and no x(n+1), they are x(n) = … x(n-1) …, or a script's dxdt = …"""
        named, self._named = self._named, []
        recurs = any(_EARLIER.search(right.text) for _, right in named)
        for left, right in named:
            side, rate = left_side(left.text), _RATE.fullmatch(left.text)
            if recurs and side and side.index in ("n", "k", "t", "i"):
                self._equation(f"{side.variable}({side.index})", side, left, right)
            elif rate:
                self._equation(f"{rate['a'] or rate['b']}'", LeftSide(rate["a"] or rate["b"], ODE.name), left, right)
            else:
                self._named.append((left, right))
        if not self._sides:
            remedy = "Write x' = … for an ODE, x(n+1) = … for a map, or D^alpha x = … for a Caputo derivative."
            raise ParseError(named[0][0].start if named else 0, "The model has no equation, starting", remedy)

    def _kind(self) -> str:
        kinds = {side.kind: key for key, side in self._sides.items()}
        if len(kinds) > 1 and not any(KINDS[kind].discrete for kind in kinds):
            kinds.pop(ODE.name, None)  # of order 1
        first, *others = kinds
        if others:
            problem = (
                f"'{kinds[others[0]][:LONGEST]}' is of the kind {others[0]}, and '{kinds[first][:LONGEST]}' {first},"
            )
            raise ParseError(
                self._source_map.starts[pointer_to("equations", kinds[others[0]])][0], problem, "Use one kind."
            )
        return first

    def _variables(self) -> list[str]:
        return [variable for side in self._sides.values() for variable in side.variables]

    def _scope(self) -> Scope:
        """Enough of one to tell which names an expression uses."""
        names = [found[0] for left, _ in self._named if (found := signature(left.text))]
        index = next((side.index for side in self._sides.values() if side.index), None)
        return replace(Scope.of(names, self._variables()), index=index)

    def _check_comments(self, scope: Scope, parameters: Mapping[str, Quantity]) -> None:
        known = {*scope.symbols, *map(spelling, parameters), "pi", "t"}
        for comment in statements.doubtful_comments(self.text):
            checkpoint()
            rest = re.split("[#;]", comment.text.lstrip("%/"))[0].strip()
            if re.fullmatch(r"[\w.()*/+\- ]{1,40}", rest) and scope.words(rest) <= known:
                remedy = "Start a comment with #, and write a remainder as mod(a, b)."
                raise ParseError(comment.start, f"'{comment.text[:LONGEST]}' could be a comment or arithmetic", remedy)


def _implicit(key: str, left: Span) -> LeftSide:
    try:
        side = implicit_side(key)
    except InputError as error:
        raise ParseError(left.start, "The left side cannot be solved", error.detail) from None
    if side is None:
        remedy = "Put x', dx/dt, D^alpha x, x(n+1), x(0) or a name there, and commas between statements."
        raise ParseError(left.start, f"The left side '{left.text[:LONGEST]}' cannot be read", remedy)
    return side


def _started(text: str) -> str | None:
    """The x or x' of x(0) or x'(0)."""
    if (found := derivative_at(text := undotted(text))) and found[1] == len(text):
        return found[0]
    return plain_name(text) if re.fullmatch(NAME, text) else None


def _history(values: Mapping[int, Span], kind: str) -> Span:
    first = values[min(values)]
    if not KINDS[kind].next_state:
        raise ParseError(first.start, "Only a map's past is given point by point", "Write 'history: x = …', in t.")
    text = first.text
    for time in sorted(values)[1:]:
        text = f"if(t >= {time}, {values[time].text}, {text})"
    return Span(text, first.start)
