"""The schema. A change here needs a migration, and REVISION names the newest one.

JSON is kept as text: JSONB would reorder the equations. Times are seconds since 1970.
"""

import sqlalchemy as sa

REVISION = "0002"
metadata = sa.MetaData()

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("owner", sa.String(64), nullable=False),  # a digest of the API key, or empty
    sa.Column("analysis", sa.String(64), nullable=False),
    sa.Column("request", sa.Text, nullable=False),
    sa.Column("status", sa.String(16), nullable=False),
    sa.Column("progress", sa.Double, nullable=False),
    sa.Column("error", sa.Text),
    sa.Column("created", sa.Double, nullable=False),
    sa.Column("started", sa.Double),
    sa.Column("finished", sa.Double),
    sa.Column("idempotency_key", sa.String(64)),  # a digest
    sa.Column("request_digest", sa.String(64)),  # of the request as it was posted
    sa.Column("worker", sa.String(32)),  # the claim under which it is running
    sa.Column("lease_until", sa.Double),
    sa.Column("crashes", sa.Integer, nullable=False),
    sa.Column("message", sa.Text),  # about how it is being run
    sa.Index("jobs_by_owner", "owner", "created"),
    sa.Index("jobs_by_status", "status", "finished"),
    sa.Index("jobs_by_key", "idempotency_key", "owner", unique=True),
)

results = sa.Table(
    "results",
    metadata,
    sa.Column("job", sa.String(32), sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("data", sa.LargeBinary, nullable=False),
    sa.Column("size", sa.BigInteger),  # in all; a row from release 1.0 has none, and is whole however large
    sa.Column("blob", sa.String(64)),  # the name of its further pieces, if it has any
)

chunks = sa.Table(
    "chunks",
    metadata,
    sa.Column("job", sa.String(32), sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("plan", sa.String(64), primary_key=True),  # chunks of another release's plan are never mixed in
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
    sa.Column("size", sa.BigInteger),
    sa.Column("blob", sa.String(64)),
)

pieces = sa.Table(
    "pieces",
    metadata,
    sa.Column("job", sa.String(32), sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("blob", sa.String(64), primary_key=True),
    sa.Column("start", sa.BigInteger, primary_key=True, autoincrement=False),  # its first byte's place in the whole
    sa.Column("data", sa.LargeBinary, nullable=False),
)

probes = sa.Table("probes", metadata, sa.Column("data", sa.LargeBinary, nullable=False))  # always empty
# On Postgres, rows that only hold space. With no index and no long column, it can be truncated on a full disk.
reserve = sa.Table("reserve", metadata, sa.Column("filler", sa.BigInteger, nullable=False))

models = sa.Table(
    "models",
    metadata,
    sa.Column("id", sa.String(64), primary_key=True),
    sa.Column("owner", sa.String(64), nullable=False),
    sa.Column("definition", sa.Text, nullable=False),
    sa.Column("created", sa.Double, nullable=False),
    sa.Index("models_by_owner", "owner", "created"),
)
