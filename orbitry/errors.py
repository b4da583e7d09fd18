"""What the client raises."""

from collections.abc import Sequence
from typing import NamedTuple


class OrbitryError(Exception):
    """Its message says what went wrong, and what to do about it."""


class Fault(NamedTuple):
    """`pointer` is a JSON pointer into the request, or `?name` for a picture's option."""

    pointer: str
    detail: str


class RequestRefused(OrbitryError):
    """The service answered with an error. A bad request has `errors`, one for each field at fault."""

    def __init__(self, message: str, status: int = 0, errors: Sequence[Fault] = ()) -> None:
        super().__init__(message)
        self.status, self.errors = status, list(errors)
