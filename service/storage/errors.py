"""What a database's failures mean for the service."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

# Postgres's SQLSTATE codes, and the stems of SQLite's names.
_FULL = ("53100", "SQLITE_FULL", "SQLITE_IOERR")
_READ_ONLY = ("25006", "42501", "SQLITE_READONLY")


class StorageUnavailable(Exception):
    """The database cannot be used just now. The message names the cause."""


class DiskFull(StorageUnavailable):
    def __init__(self) -> None:
        super().__init__("The database's disk is full or failing. Free some space, or delete some jobs.")


class UnusableDatabase(Exception):
    """The service cannot start on this database."""


def _code(error: BaseException | None) -> str:
    return getattr(error, "sqlstate", None) or getattr(error, "sqlite_errorname", None) or ""


def reconnect_when_read_only(engine: sa.Engine) -> sa.Engine:
    """A connection stays read-only after its database has recovered, or after another server has taken over."""

    @sa.event.listens_for(engine, "handle_error")
    def discard(context: sa.engine.ExceptionContext) -> None:
        if _code(context.original_exception).startswith(_READ_ONLY):
            context.is_disconnect = True

    return engine


@contextmanager
def explained() -> Iterator[None]:
    """Errors that waiting can cure become StorageUnavailable. The rest are faults of ours, and pass."""
    try:
        yield
    except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
        code = _code(getattr(error, "orig", None))
        if code.startswith(_FULL):
            raise DiskFull from error
        if code.startswith(_READ_ONLY):
            raise StorageUnavailable("The database is read-only for this service.") from error
        if isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError | sa.exc.TimeoutError):
            raise StorageUnavailable("The database cannot be reached or written to.") from error
        raise
