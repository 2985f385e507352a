"""Why some of an outbreak's estimates cannot be made. Each step replaces its own problems when it runs."""

from collections.abc import Sequence
from enum import StrEnum

from sqlalchemy import Connection, select

from monitor.store.tables import problem


class Step(StrEnum):
    ESTIMATE = "estimate"
    FIT = "fit"


def problems_of(connection: Connection, outbreak: str, step: Step) -> list[str]:
    query = select(problem.c.message).filter_by(outbreak=outbreak, step=step.value)
    return list(connection.scalars(query.order_by(problem.c.position)))


def set_problems(connection: Connection, outbreak: str, step: Step, messages: Sequence[str]) -> None:
    if problems_of(connection, outbreak, step) == list(messages):
        return
    key = {"outbreak": outbreak, "step": step.value}
    connection.execute(problem.delete().filter_by(**key))
    for position, message in enumerate(messages):
        connection.execute(problem.insert().values(**key, position=position, message=message))
