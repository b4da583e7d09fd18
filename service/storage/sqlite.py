"""A SQLite file. It has one writer at a time, so every transaction is kept short."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa

from service.storage.database import Database
from service.storage.disk import Reserve, is_on_network
from service.storage.errors import DiskFull, StorageUnavailable, UnusableDatabase, explained, reconnect_when_read_only
from service.telemetry import event

T = TypeVar("T")
# Moving the log into the file stalls all writers, so it is done often. Any commit adds a few pages to the log.
_UNTIDY_BYTES, _COMMIT_BYTES = 2**21, 2**15
_SHRINK_BYTES = 2**20  # returned to the disk in one step; less is left for the next results
_HEADROOM_BYTES = 2**18  # for a transaction's rows and indexes
_MOST_REBUILT_BYTES = 2**29  # a few seconds at start
_INCREMENTAL = 2  # the value of auto_vacuum that lets the file shrink


def _path(url: sa.URL) -> Path:
    if url.host:
        meant = "/".join(filter(None, [url.host, url.database]))
        raise UnusableDatabase(f"ORBITRY_DATABASE_URL needs three slashes before a path: sqlite:///{meant}")
    if not url.database or url.database == ":memory:":
        raise UnusableDatabase("Results must outlive the process. Set ORBITRY_DATABASE_URL to sqlite:///orbitry.db.")
    try:
        path = Path(url.database.removeprefix("file:") if "uri" in url.query else url.database).expanduser().resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError, ValueError) as error:
        raise UnusableDatabase(f"The database's folder cannot be made: {error}. Check ORBITRY_DATABASE_URL.") from None
    if path.is_dir():
        raise UnusableDatabase(f"ORBITRY_DATABASE_URL names a folder. Name a file: sqlite:///{path / 'orbitry.db'}")
    return path


def _engine(url: sa.URL, size: int) -> sa.Engine:
    options = {"isolation_level": None, "timeout": 10, "check_same_thread": False}
    engine = sa.create_engine(url, pool_size=size, max_overflow=0, connect_args=options)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA secure_delete = FAST")  # or deleting a result would write as much as storing it
        connection.execute("PRAGMA wal_autocheckpoint = 16000")  # in case `tidy` falls behind
        connection.execute(f"PRAGMA journal_size_limit = {2 * _UNTIDY_BYTES}")

    return reconnect_when_read_only(engine)


def _pragma(connection: sa.Connection, name: str) -> int:
    return int(connection.exec_driver_sql(f"PRAGMA {name}").scalar_one())


def _unused_bytes(connection: sa.Connection) -> int:
    return _pragma(connection, "freelist_count") * _pragma(connection, "page_size")


class Sqlite(Database):
    shared = False

    def __init__(self, url: sa.URL) -> None:
        self.path = _path(url)
        url = url.set(drivername="sqlite", database=f"file:{self.path}" if "uri" in url.query else str(self.path))
        # One connection does all the writing: SQLite's WAL has had races between writing connections.
        self._writer, self._reader = _engine(url, 1), _engine(url, 8)
        self._turnstile, self._writing, self._logged_bytes = threading.Lock(), threading.Lock(), 0
        self._reserve, self._on_network = Reserve(self.path), is_on_network(self.path)
        if not self._reserve.is_free(_HEADROOM_BYTES):
            self._reserve.release()  # even reading needs a little room, for the log's index

    @contextmanager
    def _turn(self) -> Iterator[sa.Connection]:
        with self._turnstile:  # so that whoever writes piece after piece cannot overtake one who is waiting
            self._writing.acquire()
        try:
            with explained(), self._writer.connect() as connection:
                yield connection
                connection.commit()
        finally:
            self._writing.release()

    def _begin(self, connection: sa.Connection, durable: bool, size: int = 0) -> None:
        durable = durable or self._on_network  # without the log, only FULL is safe from a power cut
        if connection.info.get("durable") != durable:
            connection.exec_driver_sql(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            connection.info["durable"] = durable
        self._logged_bytes += _COMMIT_BYTES + size
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    @contextmanager
    def write(self, durable: bool = False, size: int = 0) -> Iterator[sa.Connection]:
        with self._turn() as connection:
            if self._logged_bytes > 2 * _UNTIDY_BYTES:
                self._empty_log(connection)
            self._require_room(connection, size, logged=size)
            self._begin(connection, durable, size)
            yield connection

    def write_even_if_full(self, *changes: Any, durable: bool = False) -> list[int]:
        def attempt(connection: sa.Connection) -> list[int]:
            self._begin(connection, durable)
            return [connection.execute(change).rowcount for change in changes]

        return self._with_reserve(attempt)

    def _with_reserve(self, action: Callable[[sa.Connection], T]) -> T:
        with suppress(DiskFull), self._turn() as connection:
            outcome = action(connection)
            connection.commit()
            return outcome
        with self._turn() as connection:
            self._reserve.release()
            with suppress(sa.exc.OperationalError):
                self._empty_log(connection)
            return action(connection)

    def require_room(self, size: int) -> None:
        with self._turn() as connection:
            self._require_room(connection, size, logged=min(size, 2 * _UNTIDY_BYTES))

    def _require_room(self, connection: sa.Connection, size: int, logged: int) -> None:
        """Data goes to the log and then to the file, and a log that no longer fits in the file can never be emptied."""
        needed = size + logged + _HEADROOM_BYTES
        if self._reserve.hold(leaving=needed + self._logged_bytes):
            return
        self._empty_log(connection)
        if not self._reserve.hold(leaving=needed):
            if _unused_bytes(connection) < size + _HEADROOM_BYTES:
                raise DiskFull
            self._reserve.release()  # the file has room within it, and only the log has to grow

    def _empty_log(self, connection: sa.Connection) -> None:
        connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").close()
        self._logged_bytes = 0

    def tidy(self) -> bool:
        with self.read() as connection:
            shrinkable = (
                _unused_bytes(connection) > _SHRINK_BYTES and _pragma(connection, "auto_vacuum") == _INCREMENTAL
            )
        if shrinkable:
            self._with_reserve(self._shrink)
        elif self._logged_bytes > _UNTIDY_BYTES:  # left to a commit, this would triple the wait for a result
            self._with_reserve(self._empty_log)
        return shrinkable

    def _shrink(self, connection: sa.Connection) -> None:
        pages = 1 + min(_SHRINK_BYTES, self._reserve.size // 2 or _SHRINK_BYTES) // _pragma(connection, "page_size")
        try:  # Python runs a statement that returns nothing for only its first step, and so for one page
            driver: Any = connection.connection.driver_connection
            driver.executescript(f"PRAGMA incremental_vacuum({pages})")
        except sqlite3.OperationalError as error:
            raise sa.exc.OperationalError(None, None, error) from None
        self._empty_log(connection)

    def now(self) -> float:
        return time.time()

    def storable(self, text: str) -> str:
        return text.encode(errors="backslashreplace").decode()

    def migrating(self) -> AbstractContextManager[sa.Connection]:
        # A file can be made able to shrink only by copying it. One that is too large reuses its space instead.
        with suppress(StorageUnavailable), self._turn() as connection:
            size = _pragma(connection, "page_count") * _pragma(connection, "page_size") - _unused_bytes(connection)
            if size < _MOST_REBUILT_BYTES and self._reserve.hold(leaving=2 * size + _HEADROOM_BYTES):
                connection.exec_driver_sql(f"PRAGMA auto_vacuum = {_INCREMENTAL}")
                if _pragma(connection, "auto_vacuum") != _INCREMENTAL:
                    connection.exec_driver_sql("VACUUM")
                    self._empty_log(connection)
        return self.write(durable=True)

    def configure(self) -> None:
        self._reader.dispose()  # leaving WAL mode needs the only connection
        with self._turn() as connection:
            connection.exec_driver_sql(f"PRAGMA journal_mode = {'DELETE' if self._on_network else 'WAL'}").close()
        if self._on_network:
            event(
                "The SQLite file is on a network drive, so it runs without its write-ahead log and is slower. "
                "Set ORBITRY_DATABASE_URL to a local disk or to Postgres.",
                logging.WARNING,
            )

    def close(self) -> None:
        super().close()
        self._writer.dispose()
