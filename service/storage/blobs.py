"""Results and chunks of any size. A row of `results` or `chunks` holds the first piece, and `pieces` has the rest.

So no statement, transaction or hold of the GIL has to be long, and no limit of the database's on one value applies.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sqlalchemy as sa

from service.storage.codec import Blob
from service.storage.database import Database
from service.storage.tables import chunks, pieces, results

PIECE_BYTES = 2**20
_DELETED_AT_ONCE = 8  # rows of up to a piece each


def head(name: str, data: Blob) -> dict[str, Any]:
    """The columns of the row that stands for it."""
    return {"data": data[:PIECE_BYTES], "size": len(data), "blob": name if len(data) > PIECE_BYTES else None}


def tail(job: str, name: str, data: Blob) -> Iterator[dict[str, Any]]:
    """Its rows of `pieces`."""
    for start in range(PIECE_BYTES, len(data), PIECE_BYTES):
        yield {"job": job, "blob": name, "start": start, "data": data[start : start + PIECE_BYTES]}


def read(database: Database, table: sa.Table, **key: Any) -> Blob | None:
    """None if there is no such row, or it is deleted meanwhile."""
    row = _first(database, table, **key)
    if row is None or row.blob is None:
        return row and row.data
    whole, piece = np.empty(row.size, np.uint8).data, row
    filled = 0
    while piece is not None:
        whole[filled : filled + len(piece.data)] = piece.data
        filled += len(piece.data)
        if filled == row.size:
            return whole.toreadonly()
        piece = _first(database, pieces, job=row.job, blob=row.blob, start=filled)
    return None


def _first(database: Database, table: sa.Table, **key: Any) -> Any:
    with database.read() as connection:
        return connection.execute(table.select().filter_by(**key).execution_options(binary=True)).first()


def drop_chunks(database: Database, job: str, *conditions: Any) -> None:
    """Delete a job's chunks, and then its loose pieces."""
    _delete_gradually(database, chunks, chunks.c.job == job, *conditions)
    drop_loose_pieces(database, job, *conditions)


def drop_loose_pieces(database: Database, job: str, *conditions: Any) -> None:
    """Those that no result or chunk refers to. The conditions must rule out any that are still being written."""
    unused = (~sa.exists().where(table.c.job == job, table.c.blob == pieces.c.blob) for table in (results, chunks))
    _delete_gradually(database, pieces, pieces.c.job == job, *unused, *conditions)


def _delete_gradually(database: Database, table: sa.Table, *conditions: Any) -> None:
    key = table.primary_key.columns
    while True:
        with database.read() as connection:
            found = connection.execute(sa.select(*key).where(*conditions).limit(_DELETED_AT_ONCE)).all()
        if not found:
            return
        rows = sa.or_(*(sa.and_(*(column == value for column, value in zip(key, row, strict=True))) for row in found))
        database.write_even_if_full(table.delete().where(rows, *conditions))
