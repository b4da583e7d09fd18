"""The one error that bad input raises, wherever it is noticed."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """A fault in the request. `detail` names the cause and the remedy; `pointer` is the field, as a JSON pointer."""

    def __init__(self, detail: str, pointer: str = "", position: int | None = None) -> None:
        super().__init__(detail, pointer, position)
        self.detail = detail
        self.pointer = pointer
        self.position = position  # of the offending character in an equation, counted from 1

    def __str__(self) -> str:
        return f"{self.pointer}: {self.detail}" if self.pointer else self.detail


def pointer_to(*path: str | int) -> str:
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)


@contextmanager
def within(*path: str | int) -> Iterator[None]:
    """Make the pointer of any InputError raised inside relative to `path`."""
    try:
        yield
    except InputError as error:
        raise InputError(error.detail, pointer_to(*path) + error.pointer, error.position) from None


def wrong_count(names: Sequence[str], count: int, pointer: str = "") -> InputError:
    """For a list that should have one value for each name."""
    shown = ", ".join(names[:8]) + (", …" if len(names) > 8 else "")
    return InputError(f"Give {len(names)} value(s), for {shown}; there are {count}.", pointer)


def suggestion(word: str, known: Iterable[str], likeness: float = 0.5, listing: bool = True) -> str:
    """A sentence that offers the nearest of the known names, or else, with `listing`, lists them."""
    names = list(known)
    if not names:
        return "There are none to choose from."
    by_lower_case = {name.lower(): name for name in names[:500]}
    close = difflib.get_close_matches(word[:64].lower(), by_lower_case, n=1, cutoff=likeness)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    if not listing:
        return ""
    return f"Choose from {', '.join(names[:20])}{', …' if len(names) > 20 else '.'}"
