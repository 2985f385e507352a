"""The view cfr_by_week"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "run_week",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("age", sa.Text(), nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.Double(), nullable=False) for name in ("estimate", "ci_low", "ci_high")),
        sa.PrimaryKeyConstraint("run_id", "age", "day", name="pk_run_week"),
        sqlite_with_rowid=False,
    )
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    date = "date(w.day * 86400, 'unixepoch')" if is_sqlite else "DATE '1970-01-01' + w.day"
    op.execute(
        f"""CREATE VIEW cfr_by_week AS
        SELECT r.outbreak, r.region, {date} AS date, w.age, w.estimate, w.ci_low, w.ci_high
        FROM run r JOIN run_week w ON w.run_id = r.id WHERE r.is_current = TRUE"""
    )


def downgrade() -> None:
    op.execute("DROP VIEW cfr_by_week")
    op.drop_table("run_week")
