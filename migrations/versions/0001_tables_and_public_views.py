"""Tables and public views"""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

MOMENT = sa.DateTime().with_variant(sa.Text(), "sqlite")
UNDATED = -1_000_000
MEASURES = ("cases", "deaths", "probable_deaths", "recovered")


def views(dialect: str) -> dict[str, str]:
    def date(column: str) -> str:
        day = f"NULLIF({column}, {UNDATED})"
        return (
            f"date({day} * 86400, 'unixepoch') AS date" if dialect == "sqlite" else f"DATE '1970-01-01' + {day} AS date"
        )

    totals = ", ".join(
        f"CASE WHEN t.{m}_source_id IS NOT NULL THEN "
        f"COALESCE(SUM(CASE WHEN s.source_id = t.{m}_source_id THEN c.{m} END), 0) END AS {m}"
        for m in MEASURES
    )
    chosen = ", ".join(f"t.{m}_source_id" for m in MEASURES)
    counts = f"""o.outbreak, s.region, {date("c.day")}, c.cases, c.deaths, c.probable_deaths, c.recovered,
        o.name AS source, s.age, s.age_from, s.age_to, s.sex"""
    versions = "source o JOIN series s ON s.source_id = o.id JOIN count_version c ON c.series_id = s.id"
    estimates = f"""r.outbreak, r.region, {date("e.day")}, e.method, e.scenario, e.age, e.sex,
        e.estimate, e.ci_low, e.ci_high, e.numerator, e.denominator, e.note"""
    # CROSS JOIN tells SQLite to start from the runs.
    results = "run r CROSS JOIN run_estimate e WHERE e.run_id = r.id"
    return {
        "daily_totals": f"""SELECT t.outbreak, t.region, {date("c.day")}, {totals}
            FROM region_totals t JOIN series s ON s.region = t.region AND s.source_id IN ({chosen})
            JOIN count_version c ON c.series_id = s.id
            WHERE c.until_load_id IS NULL GROUP BY t.outbreak, t.region, c.day, {chosen}""",
        "daily_counts": f"""SELECT {counts}, c.suppressed FROM {versions}
            WHERE c.until_load_id IS NULL AND NOT s.rolled_up""",
        "count_history": f"""SELECT {counts}, opened.as_of AS known_from, closed.as_of AS known_until,
            c.load_id, c.until_load_id, c.suppressed
            FROM {versions} LEFT JOIN source_load opened ON opened.id = c.load_id
            LEFT JOIN source_load closed ON closed.id = c.until_load_id WHERE NOT s.rolled_up""",
        "latest_estimates": f"SELECT {estimates} FROM {results} AND r.is_current = TRUE",
        "estimate_history": f"SELECT {estimates}, r.as_of, r.id AS run_id, r.kind FROM {results}",
        "runs": f"""SELECT id, outbreak, region, kind, as_of, {date("day")},
            version, settings, loads, summary FROM run""",
        "alerts": f"""SELECT id, outbreak, region, age, sex, kind, direction, {date("day")}, state,
            headline || '. ' || summary AS summary, raised_at, closed_at, closing, muted FROM alert""",
        "loads": """SELECT l.id, o.name AS source, l.as_of, l.status, l.rows_added, l.rows_revised, l.message,
            l.rows_removed, l.file, l.loaded_at, l.sha256 FROM source_load l JOIN source o ON o.id = l.source_id""",
        "deliveries": """SELECT m.id AS message, d.recipient, d.state, d.attempts, d.last_error,
            m.kind, m.subject, m.created_at, d.attempted_at FROM delivery d JOIN message m ON m.id = d.message_id""",
    }


def upgrade() -> None:
    op.create_table(
        "alert",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("outbreak", sa.Text(), nullable=False),
        sa.Column("region", sa.Text(), nullable=True),
        sa.Column("age", sa.Text(), nullable=False),
        sa.Column("sex", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("headline", sa.Text(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("closing", sa.Text(), nullable=False),
        sa.Column("direction", sa.Text(), nullable=True),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("muted", sa.Boolean(), nullable=False),
        sa.Column("details", sa.JSON(), nullable=False),
        sa.Column("raised_at", MOMENT, nullable=False),
        sa.Column("closed_at", MOMENT, nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_alert"),
    )
    op.create_index("ix_alert_state", "alert", ["state"])
    op.create_table(
        "count_version",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("load_id", sa.Integer(), nullable=False),
        sa.Column("until_load_id", sa.Integer(), nullable=True),
        sa.Column("cases", sa.Double(), nullable=True),
        sa.Column("deaths", sa.Double(), nullable=True),
        sa.Column("probable_deaths", sa.Double(), nullable=True),
        sa.Column("recovered", sa.Double(), nullable=True),
        sa.Column("suppressed", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("series_id", "day", "load_id", name="pk_count_version"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "memo",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("value", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("key", name="pk_memo"),
    )
    op.create_table(
        "message",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_message"),
    )
    op.create_table(
        "mute",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("outbreak", sa.Text(), nullable=True),
        sa.Column("region", sa.Text(), nullable=True),
        sa.Column("source", sa.Text(), nullable=True),
        sa.Column("kind", sa.Text(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("until", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_mute"),
    )
    op.create_table(
        "raw_file",
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("base_sha256", sa.Text(), nullable=True),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("sha256", name="pk_raw_file"),
    )
    op.create_table(
        "run",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("outbreak", sa.Text(), nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("scenario", sa.Text(), nullable=False),
        sa.Column("as_of", MOMENT, nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("is_current", sa.Boolean(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("loads", sa.JSON(), nullable=False),
        sa.Column("summary", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_run"),
    )
    op.create_index("ix_run_is_current", "run", ["is_current"])
    op.create_index("ix_run_region", "run", ["region"])
    op.create_table(
        "run_estimate",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("age", sa.Text(), nullable=False),
        sa.Column("sex", sa.Text(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("scenario", sa.Text(), nullable=False),
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("estimate", sa.Double(), nullable=True),
        sa.Column("ci_low", sa.Double(), nullable=True),
        sa.Column("ci_high", sa.Double(), nullable=True),
        sa.Column("numerator", sa.Double(), nullable=True),
        sa.Column("denominator", sa.Double(), nullable=True),
        sa.Column("note", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("run_id", "age", "sex", "method", "scenario", "day", name="pk_run_estimate"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "source",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("outbreak", sa.Text(), nullable=False),
        sa.Column("active", sa.Boolean(), nullable=False),
        sa.Column("polled_at", MOMENT, nullable=True),
        sa.Column("fetch_error", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_source"),
        sa.UniqueConstraint("name", name="uq_source_name"),
    )
    op.create_table(
        "watch",
        sa.Column("outbreak", sa.Text(), nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("memory", sa.JSON(none_as_null=True), nullable=True),
        sa.PrimaryKeyConstraint("outbreak", "region", name="pk_watch"),
    )
    op.create_table(
        "delivery",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("message_id", sa.Integer(), nullable=False),
        sa.Column("recipient", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("attempted_at", MOMENT, nullable=True),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["message_id"], ["message.id"], name="fk_delivery_message_id"),
        sa.PrimaryKeyConstraint("id", name="pk_delivery"),
    )
    op.create_index("ix_delivery_state", "delivery", ["state"])
    op.create_table(
        "holding",
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("rolled_up", sa.Boolean(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["source_id"], ["source.id"], name="fk_holding_source_id"),
        sa.PrimaryKeyConstraint("source_id", "region", "rolled_up", name="pk_holding"),
    )
    op.create_table(
        "region_totals",
        sa.Column("outbreak", sa.Text(), nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("cases_source_id", sa.Integer(), nullable=True),
        sa.Column("deaths_source_id", sa.Integer(), nullable=True),
        sa.Column("probable_deaths_source_id", sa.Integer(), nullable=True),
        sa.Column("recovered_source_id", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["cases_source_id"], ["source.id"], name="fk_region_totals_cases_source_id"),
        sa.ForeignKeyConstraint(["deaths_source_id"], ["source.id"], name="fk_region_totals_deaths_source_id"),
        sa.ForeignKeyConstraint(
            ["probable_deaths_source_id"], ["source.id"], name="fk_region_totals_probable_deaths_source_id"
        ),
        sa.ForeignKeyConstraint(["recovered_source_id"], ["source.id"], name="fk_region_totals_recovered_source_id"),
        sa.PrimaryKeyConstraint("outbreak", "region", name="pk_region_totals"),
    )
    op.create_table(
        "series",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("age", sa.Text(), nullable=False),
        sa.Column("age_from", sa.Integer(), nullable=True),
        sa.Column("age_to", sa.Integer(), nullable=True),
        sa.Column("sex", sa.Text(), nullable=False),
        sa.Column("rolled_up", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["source_id"], ["source.id"], name="fk_series_source_id"),
        sa.PrimaryKeyConstraint("id", name="pk_series"),
        sa.UniqueConstraint("source_id", "region", "age", "sex", "rolled_up", name="uq_series_source_id"),
    )
    op.create_index("ix_series_region", "series", ["region"])
    op.create_table(
        "source_file",
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("validator", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("reading", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["source_id"], ["source.id"], name="fk_source_file_source_id"),
        sa.PrimaryKeyConstraint("source_id", "name", name="pk_source_file"),
    )
    op.create_table(
        "source_load",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("as_of", MOMENT, nullable=False),
        sa.Column("loaded_at", MOMENT, nullable=False),
        sa.Column("file", sa.Text(), nullable=False),
        sa.Column("published", sa.Integer(), nullable=True),
        sa.Column("last_day", sa.Integer(), nullable=True),
        sa.Column("sha256", sa.Text(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("rows_added", sa.Integer(), nullable=False),
        sa.Column("rows_revised", sa.Integer(), nullable=False),
        sa.Column("rows_removed", sa.Integer(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("facts", sa.JSON(none_as_null=True), nullable=True),
        sa.ForeignKeyConstraint(["sha256"], ["raw_file.sha256"], name="fk_source_load_sha256"),
        sa.ForeignKeyConstraint(["source_id"], ["source.id"], name="fk_source_load_source_id"),
        sa.PrimaryKeyConstraint("id", name="pk_source_load"),
    )
    op.create_index("ix_source_load_source_id", "source_load", ["source_id"])
    for name, query in views(op.get_bind().dialect.name).items():
        op.execute(f"CREATE VIEW {name} AS {query}")


def downgrade() -> None:
    for name in views(op.get_bind().dialect.name):
        op.execute(f"DROP VIEW {name}")
    for name in [
        "source_load",
        "source_file",
        "series",
        "region_totals",
        "holding",
        "delivery",
        "watch",
        "source",
        "run_estimate",
        "run",
        "raw_file",
        "mute",
        "message",
        "memo",
        "count_version",
        "alert",
    ]:
        op.drop_table(name)
