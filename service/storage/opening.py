"""Opens the database that a URL names, and brings its schema up to date."""

from contextlib import suppress

import sqlalchemy as sa

from service.resources import folder
from service.storage.database import Database
from service.storage.errors import DiskFull, StorageUnavailable, UnusableDatabase
from service.storage.postgres import Postgres
from service.storage.sqlite import Sqlite
from service.storage.tables import REVISION

_KINDS: dict[str, type[Sqlite | Postgres]] = {"sqlite": Sqlite, "postgresql": Postgres, "postgres": Postgres}


def open_database(address: str) -> Database:
    """Or raise UnusableDatabase. A schema from a later release is refused before anything is written."""
    try:
        url = sa.make_url(address.strip())
    except (sa.exc.ArgumentError, ValueError):
        raise UnusableDatabase("ORBITRY_DATABASE_URL is not a URL such as sqlite:///orbitry.db.") from None
    if url.get_backend_name() not in _KINDS:
        raise UnusableDatabase("ORBITRY_DATABASE_URL must start with sqlite:// or postgresql://.")
    database = _KINDS[url.get_backend_name()](url)
    try:
        _migrate(database)
        database.configure()
        with suppress(DiskFull):  # only a running service can delete jobs
            database.check_writable()
    except UnusableDatabase:
        database.close()
        raise
    except (StorageUnavailable, sa.exc.DBAPIError) as error:
        database.close()
        cause = str(getattr(error, "orig", None) or getattr(error.__cause__, "orig", error))
        cause = cause.strip().partition("\n")[0].rstrip(".")
        raise UnusableDatabase(f"The database cannot be used: {cause}. Check ORBITRY_DATABASE_URL.") from error
    return database


def _migrate(database: Database) -> None:
    with database.read() as connection:
        versioned = sa.inspect(connection).has_table("alembic_version")
        revision = connection.scalar(sa.text("SELECT version_num FROM alembic_version")) if versioned else None
    if revision == REVISION:
        return
    from alembic import command, config, script  # slow to import, and seldom needed

    setup = config.Config()
    setup.set_main_option("script_location", str(folder("migrations")).replace("%", "%%"))
    if revision not in (None, *(each.revision for each in script.ScriptDirectory.from_config(setup).walk_revisions())):
        raise UnusableDatabase(
            f"The database has schema {revision}, which is newer than this version of Orbitry ({REVISION}). "
            "It was left untouched. Upgrade Orbitry, or use another database."
        )
    with database.migrating() as connection:
        setup.attributes["connection"] = connection
        command.upgrade(setup, "head")
