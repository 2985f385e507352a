"""The last good copy of a table that an outbreak's settings name."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from monitor.counts.population import People
from monitor.counts.reference import Reference

T = TypeVar("T")


@dataclass(frozen=True)
class SideTable(Generic[T]):
    """`fingerprint` covers the file and the settings by which it was read."""

    fingerprint: str
    content: T


@dataclass(frozen=True)
class SideTables:
    population: SideTable[People] | None = None
    reference: SideTable[Reference] | None = None
