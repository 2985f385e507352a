"""Ages as intervals, the sexes, and the measures that a feed can count."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

ALL = "all"
UNKNOWN = "unknown"
FEMALE = "female"
MALE = "male"
OPEN_END = 999

MEASURES = ("cases", "deaths", "probable_deaths", "recovered")
# The most people that cells such as "<5" may hide. It travels with the counts so that estimates can own up to it.
SUPPRESSED = "suppressed"
STORED_MEASURES = (*MEASURES, SUPPRESSED)


class Band(NamedTuple):
    """Ages from `low` up to, but not including, `end`."""

    low: int
    end: int

    @property
    def label(self) -> str:
        if self.end == OPEN_END:
            return f"{self.low}+"
        return str(self.low) if self.end == self.low + 1 else f"{self.low}-{self.end - 1}"

    def overlaps(self, other: "Band") -> bool:
        return self.low < other.end and other.low < self.end

    def covers(self, other: "Band") -> bool:
        return self.low <= other.low and other.end <= self.end


class Stratum(NamedTuple):
    age: str
    sex: str

    @property
    def band(self) -> Band | None:
        return band_of(self.age)

    def describe(self) -> str:
        sex = {FEMALE: "females", MALE: "males"}.get(self.sex, "")
        age = "" if self.age == ALL else f"aged {self.age}" if sex else f"ages {self.age}"
        return f"{sex} {age}".strip()


EVERYONE = Stratum(ALL, ALL)


@cache
def band_of(label: str) -> Band | None:
    """The interval behind one of our own labels; None for `all` and `unknown`."""
    if label in (ALL, UNKNOWN):
        return None
    if label.endswith("+"):
        return Band(int(label[:-1]), OPEN_END)
    low, _, high = label.partition("-")
    return Band(int(low), int(high or low) + 1)


def bands_in(strata: Iterable[Stratum]) -> list[Band]:
    return sorted({band for stratum in strata if (band := stratum.band)})


def bands_from(lower_bounds: Sequence[int]) -> list[Band]:
    return [Band(low, end) for low, end in zip(lower_bounds, [*lower_bounds[1:], OPEN_END], strict=True)]


def shared_bands(bands: Iterable[Band]) -> list[Band]:
    """The finest bands that cut through none of those given."""
    merged: list[Band] = []
    for band in sorted(bands):
        if merged and band.overlaps(merged[-1]):
            merged[-1] = Band(merged[-1].low, max(merged[-1].end, band.end))
        else:
            merged.append(band)
    return merged


def home_of(band: Band, bands: Sequence[Band]) -> int:
    return next(index for index, home in enumerate(bands) if home.covers(band))
