"""Plain names for internal tables and columns, and a table for the problems of outbreaks"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

# Table, old name, new name. No view reads these columns.
COLUMNS = [
    ("source_file", "reading", "parser_fingerprint"),
    ("source_load", "facts", "metadata"),
    ("run", "basis", "settings_fingerprint"),
    ("watch", "memory", "state"),
]
# Problems were lists in the key-value table, under these prefixes and the outbreak's name.
STEPS = {"estimate": "problems of ", "fit": "fit problems of "}
STATE = sa.table("state", sa.column("key"), sa.column("value", sa.JSON()))
PROBLEM = sa.table("problem", *map(sa.column, ["outbreak", "step", "position", "message"]))


def move_counts(old: str, new: str, hash_column: str) -> None:
    """Copied rather than renamed, because SQLite cannot rename a table's constraints."""
    op.create_table(
        new,
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("rolled_up", sa.Boolean(), nullable=False),
        sa.Column(hash_column, sa.Text(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["source_id"], ["source.id"], name=f"fk_{new}_source_id"),
        sa.PrimaryKeyConstraint("source_id", "region", "rolled_up", name=f"pk_{new}"),
    )
    op.execute(f"INSERT INTO {new} SELECT * FROM {old}")
    op.drop_table(old)


def move_state(old: str, new: str) -> None:
    op.create_table(
        new,
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("value", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("key", name=f"pk_{new}"),
    )
    op.execute(f"INSERT INTO {new} SELECT * FROM {old}")
    op.drop_table(old)


def move_problems_out_of_state() -> None:
    connection = op.get_bind()
    for step, prefix in STEPS.items():
        is_problem = STATE.c.key.startswith(prefix)
        for key, messages in connection.execute(sa.select(STATE).where(is_problem)).all():
            for position, message in enumerate(messages):
                row = {"outbreak": key.removeprefix(prefix), "step": step, "position": position, "message": message}
                connection.execute(PROBLEM.insert().values(row))
        connection.execute(STATE.delete().where(is_problem))


def upgrade() -> None:
    for table, old, new in COLUMNS:
        op.execute(f"ALTER TABLE {table} RENAME COLUMN {old} TO {new}")
    move_counts("holding", "current_counts", "fingerprint")
    move_state("memo", "state")
    op.create_table(
        "problem",
        sa.Column("outbreak", sa.Text(), nullable=False),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("outbreak", "step", "position", name="pk_problem"),
    )
    move_problems_out_of_state()


def downgrade() -> None:
    # The next cycle finds the problems again.
    op.drop_table("problem")
    move_state("state", "memo")
    move_counts("current_counts", "holding", "digest")
    for table, old, new in COLUMNS:
        op.execute(f"ALTER TABLE {table} RENAME COLUMN {new} TO {old}")
