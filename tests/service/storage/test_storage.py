from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from kernels.analyses.plan import Ragged
from service.storage.codec import decode, encode
from service.storage.database import Database, UnusableDatabase
from service.storage.jobs import JobStore, Submission
from service.storage.queue import Queue
from service.storage.tables import REVISION, metadata


@pytest.fixture
def database(database_url):
    database = Database(database_url)
    database.migrate()
    yield database
    database.close()


def test_migrations_build_an_empty_database_that_matches_the_tables(database):
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"compare_type": True})
        assert (context.get_current_revision(), compare_metadata(context, metadata)) == (REVISION, [])


def test_a_newer_schema_is_refused_untouched(database):
    with database.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
        connection.execute(sa.text("DROP TABLE models"))
        url = connection.engine.url
    database.close()
    before = Path(url.database).read_bytes() if database.sqlite else None
    with pytest.raises(UnusableDatabase, match="newer"):
        database.migrate()
    with database.read() as connection:
        assert (
            connection.scalar(sa.text("SELECT * FROM alembic_version")),
            sa.inspect(connection).has_table("models"),
        ) == ("9999", False)
    assert not database.sqlite or Path(url.database).read_bytes() == before


def test_only_one_of_many_claims_wins(database, database_url):
    request = {"model": {"equations": {"z": "1", "a": "2"}}}
    job, other = JobStore(database).accept(Submission("", "trajectory", request), 1), Database(database_url)
    with ThreadPoolExecutor(8) as pool:
        (claim,) = filter(None, pool.map(lambda each: Queue(each, 60).claim(job.id), [database, other] * 4))
    other.close()
    assert list(claim.request["model"]["equations"]) == ["z", "a"]


def test_the_stored_form_loses_nothing():
    tree = {
        "numbers": [0.1, float("nan"), float("-inf"), 2**60, None, True, "β"],
        "arrays": [np.arange(6.0).reshape(2, 3).T, np.zeros((0, 2)), np.array([True]), np.array([["a", "bc", "a"]])],
        "empty": np.array([], dtype=str),
    }
    np.testing.assert_equal(decode(encode(tree)), tree)
    odd = decode(encode({"rows": Ragged(np.arange(3.0), np.array([1, 0, 2])), "some": np.ma.masked_equal([1, 2], 2)}))
    assert ([row.tolist() for row in odd["rows"].rows()], odd["some"].tolist()) == ([[0], [], [1, 2]], [1, None])
