"""Large results and chunks in pieces, a message on each job, and tables for the health check and for spare space."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("message", sa.Text))
    for table in ("results", "chunks"):
        op.add_column(table, sa.Column("size", sa.BigInteger))
        op.add_column(table, sa.Column("blob", sa.String(64)))
    op.create_table(
        "pieces",
        sa.Column("job", sa.String(32), sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("blob", sa.String(64), primary_key=True),
        sa.Column("start", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table("probes", sa.Column("data", sa.LargeBinary, nullable=False))
    op.create_table("reserve", sa.Column("filler", sa.BigInteger, nullable=False))
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE reserve SET (fillfactor = 10)")  # so that few rows take much room
        # Floats hardly compress, and trying takes most of the time of storing them.
        for table in ("results", "chunks", "pieces", "probes"):
            op.execute(f"ALTER TABLE {table} ALTER COLUMN data SET STORAGE EXTERNAL")
