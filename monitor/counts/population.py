"""How many people live in any age band, whatever bands the population came in."""

from dataclasses import dataclass

import numpy as np

from monitor.counts.strata import ALL, OPEN_END, AgeBand, Stratum

# Where a band must be cut, people are taken to be spread evenly over it; an open band, over at least 20 years.
_LIFESPAN = 90
_OPEN_YEARS = 20

# By region, the people in each stratum.
People = dict[str, dict[Stratum, float]]


@dataclass(frozen=True)
class Population:
    people: dict[Stratum, float]

    def count(self, band: AgeBand | None = None, sex: str = ALL, may_cut: bool = False) -> float:
        """The people of this band and sex; NaN where the table cannot tell.

        With `may_cut`, a band of the table that lies partly inside is shared out by years of age.
        """
        parts = [(stratum.band, n) for stratum, n in self.people.items() if sex in (ALL, stratum.sex)]
        if band:
            parts = [(part, n) for part, n in parts if part and part.overlaps(band)]
            if not may_cut and not all(part and band.covers(part) for part, _ in parts):
                return np.nan
        return sum(n * (_share(part, band) if part and band else 1) for part, n in parts) or np.nan


def _share(part: AgeBand, band: AgeBand) -> float:
    end = max(_LIFESPAN, part.low + _OPEN_YEARS) if part.end == OPEN_END else part.end
    return max(min(end, band.end) - max(part.low, band.low), 0) / (end - part.low)
