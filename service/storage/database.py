"""Connections and transactions, alike on SQLite and Postgres."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import sqlalchemy as sa

from service.storage.errors import explained
from service.storage.tables import probes

_PROBE_BYTES = 2**15  # more than the gaps in the pages of a full disk, and as much as a small result


class Database(ABC):
    """`open_database` chooses the kind. Any method may raise StorageUnavailable."""

    shared: bool  # whether it is meant for several processes
    _reader: sa.Engine

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        with explained(), self._reader.connect() as connection:
            yield connection

    @abstractmethod
    def write(self, durable: bool = False, size: int = 0) -> AbstractContextManager[sa.Connection]:
        """Any commit survives the process. A `durable` one survives a power cut too.

        `size` is the bytes of any result or chunk that it stores.
        """

    @abstractmethod
    def write_even_if_full(self, *changes: Any, durable: bool = False) -> list[int]:
        """Statements that free space or keep a lease, in one transaction. Returns how many rows each changed."""

    @abstractmethod
    def require_room(self, size: int) -> None:
        """Raise DiskFull where it is known that so many bytes will not fit."""

    @abstractmethod
    def now(self) -> Any:
        """The time by the one clock that all processes on the database share."""

    @abstractmethod
    def storable(self, text: str) -> str:
        """With escapes for any characters that a text column cannot hold."""

    @abstractmethod
    def migrating(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that no other process's migration overlaps."""

    @abstractmethod
    def configure(self) -> None:
        """Apply what depends on this database, once its schema is known not to be a later release's."""

    @abstractmethod
    def tidy(self) -> bool:
        """One short step of making freed space usable. True if another is due."""

    def check_writable(self) -> None:
        with self.write(size=_PROBE_BYTES) as connection:
            connection.execute(probes.insert(), {"data": bytes(_PROBE_BYTES)})
            connection.execute(probes.delete())

    def close(self) -> None:
        self._reader.dispose()
