import gc
import os
import re
import uuid

import pytest
import sqlalchemy as sa
from hypothesis import settings

from service.analyses.request import Request
from service.jobs.warm_up import compile_drivers
from service.storage.opening import open_database
from tests.forked import forked_service
from tests.http import connect
from tests.last_bits import moved

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--last-bits", type=int, metavar="SEED", help="move starts and parameters in their last bits")


def pytest_sessionstart(session):
    """Compile the drivers once, before the workers and their services all try to."""
    config = session.config
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        compile_drivers()


def pytest_collection_modifyitems(config, items):
    """A long test that began last would leave the other workers idle."""
    if config.getoption("--last-bits") is not None:
        items[:] = [item for item in items if not item.get_closest_marker("exact")]
    items.sort(key=lambda item: item.get_closest_marker("long") is None)


def pytest_collection_finish():
    """As in the service: the collector need not walk the libraries over and over."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True, scope="session")
def last_bits(request):
    """For the whole session, so that fixtures of any scope see it."""
    with pytest.MonkeyPatch.context() as patch:
        if (seed := request.config.getoption("--last-bits")) is not None:
            given = Request.system
            patch.setattr(Request, "system", lambda self, builder: moved(given(self, builder), seed))
        yield


@pytest.fixture(scope="session")
def service():
    """A real service with the default settings, shared by the tests that do not harm it."""
    with forked_service() as running:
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
