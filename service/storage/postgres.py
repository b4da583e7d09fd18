"""A Postgres database, reached directly or through a pooler such as PgBouncer."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from service.storage.database import Database
from service.storage.errors import DiskFull, UnusableDatabase, explained, reconnect_when_read_only
from service.storage.tables import metadata, reserve

_MIGRATION_LOCK = 0x0B17  # any number, as long as every process uses it
_VACUUM_SECONDS = 1.0  # between one and the next
_SHORTAGE_SECONDS = 60  # for which a disk that was found full is taken to be short of space
_RESERVE_ROWS = 3_000  # about 1 MB
_BINARY = 1  # libpq's format code
_OPTIONS = {
    "connect_timeout": 5,
    "tcp_user_timeout": 15_000,
    "keepalives_idle": 10,
    "client_encoding": "utf8",  # or a SQL_ASCII database would answer with bytes for text
    "prepare_threshold": None,  # a pooler may give each transaction a server that lacks the prepared statement
}


class Postgres(Database):
    shared = True

    def __init__(self, url: sa.URL) -> None:
        options = {key: value for key, value in _OPTIONS.items() if key not in url.query}
        try:
            engine = sa.create_engine(
                url.set(drivername="postgresql+psycopg"), pool_pre_ping=True, pool_size=8, connect_args=options
            )
        except (ImportError, sa.exc.ArgumentError) as error:
            raise UnusableDatabase(f"Postgres cannot be used: {error}. Check ORBITRY_DATABASE_URL.") from None
        self._reader = reconnect_when_read_only(engine)
        self._text_encoding = "ascii"
        self._short_until = self._next_vacuum = 0.0
        self._vacuum_due = self._reserve_held = False

        @sa.event.listens_for(engine, "before_cursor_execute")
        def choose_format(_: Any, cursor: Any, __: str, ___: Any, context: Any, ____: bool) -> None:
            """As text, bytes come in hexadecimal: twice as long, slow to read, and refused past 1 GB."""
            if context and context.execution_options.get("binary"):
                cursor.format = _BINARY

    @contextmanager
    def write(self, durable: bool = False, size: int = 0) -> Iterator[sa.Connection]:
        try:
            with explained(), self._reader.begin() as connection:
                yield connection
        except DiskFull:
            self._short_until, self._vacuum_due = time.monotonic() + _SHORTAGE_SECONDS, True
            raise

    def write_even_if_full(self, *changes: Any, durable: bool = False) -> list[int]:
        with self.write() as connection:
            counts = [connection.execute(change).rowcount for change in changes]
        if time.monotonic() < self._short_until and any(change.is_delete for change in changes):
            self._vacuum_due = True
        return counts

    def require_room(self, size: int) -> None:
        """The server does not tell."""

    def now(self) -> Any:
        return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()), sa.Double)

    def storable(self, text: str) -> str:
        return text.replace("\0", "\\x00").encode(self._text_encoding, "backslashreplace").decode()

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        with self.write() as connection:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            yield connection

    def configure(self) -> None:
        with self.read() as connection:
            if connection.exec_driver_sql("SHOW server_encoding").scalar_one() in ("UTF8", "SQL_ASCII"):
                self._text_encoding = "utf-8"

    def tidy(self) -> bool:
        """Deleted rows are reused only after a vacuum. On a full disk, autovacuum's minute is too long to wait."""
        now = time.monotonic()
        if self._vacuum_due and now > self._next_vacuum:
            self._vacuum_due, self._reserve_held, self._next_vacuum = False, False, now + _VACUUM_SECONDS
            with self.read() as connection:
                connection.execution_options(isolation_level="AUTOCOMMIT")
                connection.exec_driver_sql(f"TRUNCATE {reserve.name}")  # a vacuum needs some pages, for its maps
                connection.exec_driver_sql(f"VACUUM (SKIP_LOCKED) {', '.join(metadata.tables)}")
        elif not self._reserve_held and now > self._short_until:
            rows = sa.select(sa.func.generate_series(1, _RESERVE_ROWS)).where(~sa.exists().select_from(reserve))
            with self.write() as connection:
                connection.execute(reserve.insert().from_select(["filler"], rows))
            self._reserve_held = True
        return False
