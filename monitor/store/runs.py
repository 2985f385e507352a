"""Runs and their estimates: the record of what was said, and on what grounds."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, func, select

from monitor import __version__
from monitor.counts.strata import ALL
from monitor.estimators.result import EstimateRow
from monitor.store.bulk import insert_columns
from monitor.store.tables import run, run_estimate

CYCLE = "cycle"
BACKFILL = "backfill"
SEIR = "seir"


@dataclass(frozen=True)
class Run:
    """`fingerprint` covers all its inputs; `basis` only the settings and the set of sources."""

    outbreak: str
    region: str
    kind: str
    as_of: datetime
    day: int
    fingerprint: str
    basis: str
    settings: dict[str, Any]
    loads: dict[str, int]
    summary: dict[str, Any] = field(default_factory=dict)
    scenario: str = ""
    version: str = __version__
    is_current: bool = True
    id: int = 0


def save_run(connection: Connection, new: Run, estimates: Mapping[str, np.ndarray]) -> None:
    if new.is_current:
        retire(connection, new.outbreak, new.region, new.kind, new.scenario)
    values = {name: value for name, value in asdict(new).items() if name != "id"}
    run_id = connection.execute(run.insert().returning(run.c.id), values).scalar_one()
    insert_columns(connection, run_estimate, {"run_id": np.full(len(estimates["day"]), run_id), **estimates})


def retire(connection: Connection, outbreak: str, region: str, kind: str, scenario: str = "") -> None:
    """Takes a run out of latest_estimates. It stays in the history."""
    own = run.update().filter_by(outbreak=outbreak, region=region, kind=kind, scenario=scenario, is_current=True)
    connection.execute(own.values(is_current=False))


def retire_outbreak(connection: Connection, outbreak: str) -> None:
    connection.execute(run.update().filter_by(outbreak=outbreak, is_current=True).values(is_current=False))


def current_runs(connection: Connection, outbreak: str, kind: str) -> list[Run]:
    return _runs(connection, (run.c.outbreak == outbreak) & (run.c.kind == kind) & (run.c.is_current == True))  # noqa: E712


def run_to_compare(connection: Connection, outbreak: str, region: str, day: int) -> Run | None:
    """The last run for `day` or before; in a younger record, the first run."""
    earlier = (run.c.outbreak == outbreak) & (run.c.region == region) & (run.c.kind == CYCLE)
    chosen = connection.scalar(select(func.max(run.c.id)).where(earlier, run.c.day <= day))
    chosen = chosen or connection.scalar(select(func.min(run.c.id)).where(earlier))
    return _runs(connection, run.c.id == chosen)[0] if chosen else None


def estimates_of(connection: Connection, run_id: int, overall_only: bool = False) -> list[EstimateRow]:
    query = select(*(run_estimate.c[name] for name in EstimateRow._fields)).filter_by(
        run_id=run_id, **({"age": ALL, "sex": ALL} if overall_only else {})
    )
    return [EstimateRow(*row) for row in connection.execute(query)]


def estimated_days(connection: Connection, outbreak: str, region: str) -> set[int]:
    own = run.join(run_estimate, run_estimate.c.run_id == run.c.id)
    query = select(run_estimate.c.day).select_from(own).where(run.c.outbreak == outbreak, run.c.region == region)
    return set(
        connection.scalars(
            query.where(run_estimate.c.age == ALL, run_estimate.c.sex == ALL, run_estimate.c.method == "crude")
        )
    )


def _runs(connection: Connection, condition: ColumnElement[bool]) -> list[Run]:
    return [Run(**row._asdict()) for row in connection.execute(select(run).where(condition).order_by(run.c.id))]
