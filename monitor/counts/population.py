"""How many people live in any age band, whatever bands the population came in."""

from dataclasses import dataclass

import numpy as np

from monitor.counts.strata import ALL, OPEN_END, Band, Stratum

# Where a band must be cut, people are taken to be spread evenly over it; an open band, over at least 20 years.
_LIFESPAN = 90
_OPEN_YEARS = 20


@dataclass(frozen=True)
class Population:
    people: dict[Stratum, float]

    def count(self, band: Band | None = None, sex: str = ALL, may_cut: bool = False) -> float:
        """NaN where the table cannot tell."""
        own = [(stratum.band, n) for stratum, n in self.people.items() if sex in (ALL, stratum.sex)]
        if band:
            own = [(part, n) for part, n in own if part and part.overlaps(band)]
            if not may_cut and not all(part and band.covers(part) for part, _ in own):
                return np.nan
        return sum(n * (_share(part, band) if part and band else 1) for part, n in own) or np.nan


def _share(part: Band, band: Band) -> float:
    end = max(_LIFESPAN, part.low + _OPEN_YEARS) if part.end == OPEN_END else part.end
    return max(min(end, band.end) - max(part.low, band.low), 0) / (end - part.low)
