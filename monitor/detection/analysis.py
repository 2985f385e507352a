"""A region as the alert rules see it at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.counts.model import Floats, Mask, divide
from monitor.counts.strata import Stratum
from monitor.detection.reporting import Jump
from monitor.detection.shifts import Severity
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.registry import METHODS
from monitor.estimators.result import Estimate
from monitor.panel.model import Panel


class Reading(NamedTuple):
    day: int
    value: float
    low: float | None
    high: float | None
    deaths: float


@dataclass(frozen=True)
class View:
    """`basis` changes with any setting or source; `count_basis` only with those that bear on plain CFRs.

    `fitted` holds the estimates of the SEIR model.
    """

    outbreak: str
    region: str
    curves: Curves
    given: Assumptions
    basis: str = ""
    count_basis: str = ""
    fitted: Mapping[tuple[str, Stratum], Reading] = field(default_factory=dict)

    @property
    def panel(self) -> Panel:
        return self.curves.panel

    @cached_property
    def severity(self) -> Severity | None:
        """None where there are no deaths by the day on which they happened."""
        usable = {"cases", "deaths"} <= self.panel.series.keys() and not self.panel.deaths_by_case
        return Severity(self.panel, self.given.delay) if usable else None

    @property
    def whole_period(self) -> Mask:
        """The days on which no report is outstanding."""
        return self.severity.whole_period if self.severity else self.panel.period_ends

    @property
    def jumps(self) -> list[Jump]:
        return self.severity.jumps if self.severity else []

    def total(self, measure: str, day: int) -> float:
        series = self.panel.series.get(measure)
        return float(series.total[: max(day - self.panel.first_day + 1, 0)].sum()) if series else 0.0

    def estimate(self, method: str, days: list[int], intervals: bool = False, stretch: float = 1) -> Estimate | None:
        """For days within the panel. None if the method does not apply here."""
        compute = METHODS[method].compute
        if not compute or METHODS[method].lacks(self.curves, self.given):
            return None
        given = replace(
            self.given, interval=self.given.interval if intervals else None, delay=self.given.delay.stretched(stretch)
        )
        return compute(self.curves.at(np.array(days) - self.panel.first_day), given)

    def values(self, method: str, cell: Stratum, days: list[int], stretch: float = 1) -> Floats:
        """NaN where there is no estimate."""
        values = np.full(len(days), np.nan)
        inside = [self.panel.first_day <= day <= self.panel.last_day for day in days]
        if (method, cell) in self.fitted:
            values[np.array(days) == self.panel.last_day] = self.fitted[method, cell].value
        elif cell in self.curves.cells and any(inside):
            estimate = self.estimate(method, np.array(days)[inside].tolist(), stretch=stretch)
            values[inside] = estimate.value[self.curves.cells.index(cell)] if estimate else np.nan
        return values

    def deaths(self, cell: Stratum, days: list[int]) -> Floats:
        row = self.curves.cells.index(cell) if cell in self.curves.cells else 0
        return np.nan_to_num(self.curves.at(np.array(days) - self.panel.first_day).deaths[row])

    def share_known(self, days: list[int]) -> Floats:
        curves = self.curves.at(np.array(days) - self.panel.first_day)
        return divide(curves.known(self.given.delay)[0], curves.cases[0], 0.0)

    def reading(self, method: str, cell: Stratum, day: int) -> Reading:
        """For a day on which `values` has a number."""
        deaths = float(self.deaths(cell, [day])[0])
        if (method, cell) in self.fitted:
            return self.fitted[method, cell]._replace(day=day, deaths=deaths)
        estimate, row = self.estimate(method, [day], intervals=True), self.curves.cells.index(cell)
        assert estimate
        low, high = (
            float(limit[row, 0]) if np.isfinite(limit[row, 0]) else None for limit in (estimate.low, estimate.high)
        )
        return Reading(day, float(estimate.value[row, 0]), low, high, deaths)
