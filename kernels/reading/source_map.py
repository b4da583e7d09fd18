"""Leads a fault in typed equations back to the line and column of the text that they were made from."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from kernels.errors import InputError
from kernels.expressions.tokens import ParseError, lost_backslash
from kernels.reading.statements import place_in


class SourceMap:
    def __init__(self, text: str) -> None:
        self.text = text
        self.starts: dict[str, tuple[int, int]] = {}  # by pointer: where the statement and its expression start

    @contextmanager
    def located(self) -> Iterator[None]:
        """Give any fault in the text, or in the typed equations made from it, its line and column."""
        try:
            yield
        except InputError as error:
            raise self._located(error) from None

    def _located(self, error: InputError) -> InputError:
        pointer, position = error.pointer, error.position
        while pointer and pointer not in self.starts:
            pointer, position = pointer.rpartition("/")[0], None
        if not pointer and error.pointer.startswith(("/parameters", "/initial")):
            return error  # in a field beside the text
        if lost := lost_backslash(self.text):
            error, offset = lost, lost.start
        elif pointer:
            offset = self.starts[pointer][1] + position - 1 if position else self.starts[pointer][0]
        elif isinstance(error, ParseError):
            offset = error.start
        else:
            return InputError(error.detail, "/text")
        place = place_in(self.text, offset)
        detail, found = re.subn(rf" at position {error.position}\.", f" at {place}.", error.detail, count=1)
        return InputError(detail if found else f"At {place}: {detail}", "/text", offset + 1)
