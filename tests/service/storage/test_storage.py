from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import alembic.command
import alembic.config
import numpy as np
import psutil
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from kernels.plan import Ragged, Report
from service.resources import folder
from service.storage.codec import decode, encode
from service.storage.errors import UnusableDatabase
from service.storage.jobs import JobStore, Submission
from service.storage.opening import open_database
from service.storage.queue import Queue
from service.storage.tables import REVISION, jobs, metadata, results

LONG = np.arange(400_000.0)


def test_migrations_build_an_empty_database_that_matches_the_tables(database):
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"compare_type": True})
        assert (context.get_current_revision(), compare_metadata(context, metadata)) == (REVISION, [])


def test_a_newer_schema_is_refused_untouched(database, database_url):
    with database.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
        connection.execute(sa.text("DROP TABLE models"))
        url = connection.engine.url
    database.close()
    before = Path(url.database).read_bytes() if not database.shared else None
    with pytest.raises(UnusableDatabase, match="newer"):
        open_database(database_url)
    with database.read() as connection:
        assert (
            connection.scalar(sa.text("SELECT * FROM alembic_version")),
            sa.inspect(connection).has_table("models"),
        ) == ("9999", False)
    assert database.shared or Path(url.database).read_bytes() == before


def test_only_one_of_many_claims_wins(database, database_url):
    request = {"model": {"equations": {"z": "1", "a": "2"}}}
    job, other = JobStore(database).accept(Submission("", "trajectory", request), 1), open_database(database_url)
    with ThreadPoolExecutor(8) as pool:
        (claim,) = filter(None, pool.map(lambda each: Queue(each, 60).claim(job.id), [database, other] * 4))
    other.close()
    assert list(claim.request["model"]["equations"]) == ["z", "a"]


def test_a_database_of_release_1_0_is_upgraded_with_its_rows(database_url):
    engine, data = sa.create_engine(database_url, poolclass=sa.NullPool), bytes(encode(Report({"x": LONG}).tree))
    with engine.begin() as connection:
        setup = alembic.config.Config(attributes={"connection": connection})
        setup.set_main_option("script_location", str(folder("migrations")))
        alembic.command.upgrade(setup, "0001")
        job = {"id": "a", "owner": "", "analysis": "x", "request": "{}", "status": "successful", "progress": 1}
        connection.execute(jobs.insert(), job | {"created": 0, "crashes": 0})
        connection.execute(results.insert(), {"job": "a", "data": data})
    with closing(open_database(database_url)) as database:
        store = JobStore(database)
        assert store.result_bytes(store.get("", "a")) == len(data)
        np.testing.assert_array_equal(store.document(store.get("", "a")).result["x"], LONG)
        store.delete("a")
        while database.tidy():
            pass
        assert database.shared or database.path.stat().st_size < len(data) / 2


def test_a_path_may_start_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    open_database("sqlite:///~/o.db").close()
    assert [path.relative_to(tmp_path) for path in tmp_path.rglob("*.db")] == [Path("home/o.db")]


@pytest.mark.parametrize(
    ("address", "remedy"),
    [
        ("sqlite://data/x.db", "sqlite:///data/x.db"),
        ("sqlite://", "outlive"),
        ("sqlite:///.", "names a folder"),
        ("sqlite:///notes.txt", "not a database"),
        ("sqlite:///notes.txt/x.db", "folder cannot be made"),
        ("mysql://localhost/x", "must start with"),
    ],
)
def test_an_address_that_cannot_work_is_refused_in_one_line(tmp_path, monkeypatch, address, remedy):
    monkeypatch.chdir(tmp_path)
    Path("notes.txt").write_text("These are not tables.\n" * 20)
    with pytest.raises(UnusableDatabase, match=remedy) as refusal:
        open_database(address)
    assert "\n" not in str(refusal.value)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_on_a_network_drive_sqlite_keeps_no_write_ahead_log(tmp_path, monkeypatch):
    modes = []
    for kind in ("ext4", "nfs4"):
        mounts = [
            SimpleNamespace(mountpoint=at, fstype=of, opts="rw") for at, of in ((str(tmp_path), kind), ("/", "xfs"))
        ]
        monkeypatch.setattr(psutil, "disk_partitions", lambda all, mounts=mounts: mounts)
        with closing(open_database(f"sqlite:///{tmp_path / 'o.db'}")) as database, database.read() as connection:
            modes.append(connection.exec_driver_sql("PRAGMA journal_mode").scalar())
    assert modes == ["wal", "delete"]


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
@pytest.mark.parametrize(("encoding", "stored"), [("SQL_ASCII", "β"), ("LATIN1", r"\u03b2")])
def test_postgres_in_any_encoding_and_with_no_prepared_statements(database_url, encoding, stored):
    url = sa.make_url(database_url)
    admin = sa.create_engine(url.set(database="postgres"), isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with admin.connect() as connection:
        connection.exec_driver_sql(f"DROP DATABASE {url.database}")
        connection.exec_driver_sql(f"CREATE DATABASE {url.database} ENCODING {encoding} LOCALE 'C' TEMPLATE template0")
    with closing(open_database(database_url)) as database:
        store, queue = JobStore(database), Queue(database, 60)
        for _ in range(8):  # psycopg would prepare a statement on its sixth use, which a pooler then loses
            job = store.accept(Submission("", "trajectory", {"model": "β"}), 1)
            assert queue.fail(queue.claim(job.id), "β")
        assert store.get("", job.id).error == stored
        with database.read() as connection:
            assert connection.scalar(sa.text("SELECT count(*) FROM pg_prepared_statements")) == 0


def test_the_stored_form_loses_nothing():
    tree = {
        "numbers": [0.1, float("nan"), float("-inf"), 2**60, None, True, "β"],
        "arrays": [np.arange(6.0).reshape(2, 3).T, np.zeros((0, 2)), np.array([True]), np.array([["a", "bc", "a"]])],
        "empty": np.array([], dtype=str),
    }
    np.testing.assert_equal(decode(encode(tree)), tree)
    odd = decode(encode({"rows": Ragged(np.arange(3.0), np.array([1, 0, 2])), "some": np.ma.masked_equal([1, 2], 2)}))
    assert ([row.tolist() for row in odd["rows"].rows()], odd["some"].tolist()) == ([[0], [], [1, 2]], [1, None])
