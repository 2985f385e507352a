"""The pieces that templates lay out. All text in them is plain, and is escaped when it is rendered."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Cell:
    text: str
    aside: str = ""


@dataclass(frozen=True)
class Table:
    caption: str
    headings: list[str]
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Chart:
    title: str
    alt: str
    png: bytes


@dataclass(frozen=True)
class Card:
    """One alert. `tone` is up, down, data or over; `badge` says the same in words."""

    badge: str
    tone: str
    headline: str
    summary: str
    advice: str = ""
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


@dataclass(frozen=True)
class Section:
    """One region."""

    title: str
    subtitle: str
    figures: list[tuple[str, Cell]]
    findings: list[str]
    charts: list[Chart]
    tables: list[Table]
    notes: list[str]


@dataclass(frozen=True)
class Discretion:
    """Hides counts below a size, and what would give them away."""

    below: int = 0

    def hides(self, *counts: float | None) -> bool:
        return any(count is not None and 0 < count < self.below for count in counts)

    def count(self, count: float | None) -> str:
        return "–" if count is None else f"<{self.below}" if self.hides(count) else f"{count:,.0f}"
