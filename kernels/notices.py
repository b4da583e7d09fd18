"""What an answer says beside its numbers. Programs go by a notice's code, and people by its text."""

from dataclasses import dataclass, replace
from typing import Literal

Severity = Literal["doubt", "note"]


@dataclass(frozen=True)
class Notice:
    code: str  # public, and listed in docs/notices.md; a code always has the same severity
    severity: Severity
    text: str

    def about(self, part: str) -> "Notice":
        """As said of one part of an answer, such as "Run 2"."""
        return replace(self, text=f"{part}: {self.text}")


def doubt(code: str, text: str) -> Notice:
    """The result may be wrong or incomplete."""
    return Notice(code, "doubt", text)


def note(code: str, text: str) -> Notice:
    """The result stands, and this helps to read it."""
    return Notice(code, "note", text)
