from dataclasses import dataclass, field, replace

import numpy as np

from monitor.counts.model import Counts, Floats, Mask
from monitor.counts.strata import FEMALE, MALE, UNKNOWN, Band

SEXES = (FEMALE, MALE, UNKNOWN)


@dataclass(frozen=True)
class Supply:
    """One source's counts for a region, and how they are to be understood."""

    source: str
    counts: Counts
    last_day: int
    cumulative: bool = False
    weekly: bool = False
    deaths_by_case: bool = False
    incomplete_days: int = 0
    # For each measure, the last day on which the source gives it for any region.
    reported: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Series:
    """New counts of one measure. `strata` is (bands + unknown, SEXES, day) and may be a subset of `total`."""

    total: Floats
    strata: Floats
    undated_total: float
    undated_strata: Floats
    suppressed: Floats

    def until(self, length: int) -> "Series":
        return replace(self, total=self.total[:length], strata=self.strata[..., :length])


@dataclass(frozen=True)
class Panel:
    """`first_day` to `last_day` are complete; `newest_day` counts the days that are still filling in."""

    first_day: int
    newest_day: int
    bands: tuple[Band, ...]
    series: dict[str, Series]
    period_ends: Mask
    # Cases at their finest ages, which `bands` may have merged to meet those of deaths.
    case_mix: dict[Band, Floats] = field(default_factory=dict)
    ages_clash: bool = False
    deaths_by_case: bool = False
    # Index of the day on which a running total began with cases already accrued, and their number.
    opening: tuple[int, float] | None = None
    strata_opening: tuple[int, float] | None = None
    notes: tuple[str, ...] = ()

    @property
    def length(self) -> int:
        return len(self.period_ends)

    @property
    def last_day(self) -> int:
        return self.first_day + self.length - 1

    @property
    def has_sexes(self) -> bool:
        return any(
            np.any(self.series[measure].strata[:, :2]) for measure in ("cases", "deaths") if measure in self.series
        )

    def count(self, measure: str) -> float | None:
        series = self.series.get(measure)
        return None if series is None else float(series.total.sum() + series.undated_total)

    def until(self, day: int) -> "Panel":
        length = day - self.first_day + 1
        return replace(
            self,
            series={measure: series.until(length) for measure, series in self.series.items()},
            period_ends=self.period_ends[:length],
            case_mix={band: cases[:length] for band, cases in self.case_mix.items()},
        )
