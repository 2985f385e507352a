"""Fetches and reads one table in a single step, naming it in any error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from monitor.errors import FeedError
from monitor.feeds.fetch.download import fetch_newest
from monitor.feeds.formats.decode import decode
from monitor.feeds.table import Table
from monitor.settings.sources import TableSettings

T = TypeVar("T")


@contextmanager
def naming(file: str) -> Iterator[None]:
    try:
        yield
    except FeedError as error:
        raise type(error)(f"{file}: {error}") from None


def read_whole(reader: Callable[[Table, TableSettings], T], where: TableSettings | str, folder: Path) -> T:
    settings = TableSettings(location=where) if isinstance(where, str) else where
    publication, data = fetch_newest(settings, folder)
    with naming(publication.name):
        return reader(decode(data, settings), settings)
