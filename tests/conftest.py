import os
import re
import uuid

import pytest
import sqlalchemy as sa
from hypothesis import settings

from orbitry.temporary import temporary_service
from service.jobs.warm_up import warm_up
from service.storage.opening import open_database
from tests.http import connect

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_sessionstart(session):
    """Compile the drivers once, before the workers and their services all try to."""
    if not hasattr(session.config, "workerinput"):
        warm_up()


@pytest.fixture(scope="session")
def service():
    """A real service with the default settings, shared by the tests that do not harm it."""
    with temporary_service() as running:
        yield running
        assert re.findall(r".*(?:Warning:|Traceback).*", running.log.read_text()) == []


@pytest.fixture(scope="session")
def client(service):
    with connect(service) as http:
        yield http


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    """An empty database. ORBITRY_TEST_POSTGRES names a server on which the tests may create some."""
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path / 'orbitry.db'}"
        return
    if not (address := os.environ.get("ORBITRY_TEST_POSTGRES")):
        pytest.skip("no Postgres: set ORBITRY_TEST_POSTGRES, as .ci/run does")
    url, name = sa.make_url(address).set(drivername="postgresql+psycopg"), f"test_{uuid.uuid4().hex}"
    engine = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
    yield url.set(database=name).render_as_string(hide_password=False)
    with engine.connect() as connection:
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def database(database_url):
    database = open_database(database_url)
    yield database
    database.close()
