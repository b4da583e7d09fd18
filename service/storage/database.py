"""Connections and transactions, alike on SQLite and Postgres."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from service.resources import folder
from service.storage.tables import REVISION

_MIGRATION_LOCK = 0x0B17  # any number, as long as every process uses it
# Tidying SQLite's log stalls all writers, so it is done often. Any commit adds a few pages to it.
_UNTIDY_BYTES, _COMMIT_BYTES = 2**21, 2**15


class StorageUnavailable(Exception):
    """The database cannot be used just now. The message names the cause."""


class UnusableDatabase(Exception):
    """The service cannot start on this database."""


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError) as error:
        cause = str(getattr(error, "orig", error)).lower()
        if any(sign in cause for sign in ("is full", "no space left", "disk i/o")):
            raise StorageUnavailable("The database's disk is full or failing. Free some space.") from error
        raise StorageUnavailable("The database cannot be reached or written to.") from error


class Database:
    def __init__(self, address: str) -> None:
        try:
            url = sa.make_url(address)
        except (sa.exc.ArgumentError, ValueError):
            raise UnusableDatabase("ORBITRY_DATABASE_URL is not a URL such as sqlite:///orbitry.db.") from None
        self.sqlite = url.get_backend_name() == "sqlite"
        self._writing, self._logged_bytes = threading.Lock(), 0
        if self.sqlite:
            if url.database in (None, "", ":memory:"):
                raise UnusableDatabase("Results must outlive the process. Name a file, as in sqlite:///orbitry.db.")
            Path(str(url.database)).parent.mkdir(parents=True, exist_ok=True)
            # One connection does all the writing: SQLite's WAL has had races between writing connections.
            self._writer, self._reader = (_sqlite_engine(url, size) for size in (1, 8))
        elif url.get_backend_name() in ("postgresql", "postgres"):
            options = {"connect_timeout": 5, "tcp_user_timeout": 15_000, "keepalives_idle": 10}
            self._writer = self._reader = sa.create_engine(
                url.set(drivername="postgresql+psycopg"), pool_pre_ping=True, pool_size=8, connect_args=options
            )
        else:
            raise UnusableDatabase("ORBITRY_DATABASE_URL must start with sqlite:// or postgresql://.")

    def now(self) -> Any:
        """The time by the one clock that all processes on the database share."""
        return time.time() if self.sqlite else sa.cast(sa.extract("epoch", sa.func.clock_timestamp()), sa.Double)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        with _explained(), self._reader.connect() as connection:
            yield connection

    @contextmanager
    def write(self, durable: bool = False, size: int = 0) -> Iterator[sa.Connection]:
        """Any commit survives the process. A `durable` one survives a power cut too, as all do on Postgres.

        `size` is the bytes of any result or chunk that it stores.
        """
        if not self.sqlite:
            with _explained(), self._writer.begin() as connection:
                yield connection
            return
        with self._writing, _explained(), self._writer.begin() as connection:
            if connection.info.get("durable") != durable:
                connection.exec_driver_sql(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                connection.info["durable"] = durable
            self._logged_bytes += _COMMIT_BYTES + size
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def tidy(self) -> None:
        """Move SQLite's log into its file. Left to a commit, that would triple the wait for a large result."""
        if self._logged_bytes > _UNTIDY_BYTES:
            with self._writing, _explained(), self._writer.connect() as connection:
                self._logged_bytes = 0
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")

    def migrate(self) -> None:
        """Bring the schema up to date. One from a later release is refused before anything is written."""
        try:
            with self.read() as connection:
                revision = _revision(connection)
            if revision != REVISION:
                self._upgrade(revision)
            if self.sqlite:
                with self._writer.connect() as connection:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        except (StorageUnavailable, sa.exc.DBAPIError) as error:
            cause = getattr(error.__cause__, "orig", error.__cause__)
            raise UnusableDatabase(f"The database cannot be opened: {cause}. Check ORBITRY_DATABASE_URL.") from error

    def _upgrade(self, revision: str | None) -> None:
        from alembic import command, config, script  # slow to import, and seldom needed

        setup = config.Config()
        setup.set_main_option("script_location", str(folder("migrations")).replace("%", "%%"))
        if revision not in (
            None,
            *(each.revision for each in script.ScriptDirectory.from_config(setup).walk_revisions()),
        ):
            raise UnusableDatabase(
                f"The database has schema {revision}, which is newer than this version of Orbitry ({REVISION}). "
                "It was left untouched. Upgrade Orbitry, or use another database."
            )
        with self.write(durable=True) as connection:
            if not self.sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            setup.attributes["connection"] = connection
            command.upgrade(setup, "head")

    def close(self) -> None:
        self._reader.dispose()
        self._writer.dispose()


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))


def _sqlite_engine(url: sa.URL, size: int) -> sa.Engine:
    options = {"isolation_level": None, "timeout": 10, "check_same_thread": False}
    engine = sa.create_engine(url, pool_size=size, max_overflow=0, connect_args=options)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA wal_autocheckpoint = 16000")  # in case `tidy` falls behind
        connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")

    return engine
