"""Finds severity shifts in a region, overall or in one age group."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.counts.model import Floats, Ints, Mask, divide
from monitor.counts.strata import ALL
from monitor.detection.reporting import Evened, Jump, even_out, even_out_weeks, mend_late_reports, unfinished
from monitor.detection.score_test import STRETCHES, WEEKS, Break, Evidence, levels, weekly, weigh
from monitor.detection.shift_size import size_of
from monitor.estimators.delay import Delay
from monitor.panel.model import Panel

THRESHOLDS = {"high": 2.6, "normal": 3.05, "low": 3.8}
# Age groups are many, so each needs this much more evidence.
AGE_MARGIN = 1.0
SMALLEST_SHIFT = 0.18
_YESTERDAY_MAY_LACK = 0.5
_AGE_COVERAGE = 0.7
_FEWEST_IN_BAND = 10


@dataclass(frozen=True)
class Shift:
    """`observed` and `expected` are weekly deaths, oldest first."""

    day: int
    age: str
    z: float
    factor: float
    limits: tuple[float, float]
    onset: int
    cfr_before: float
    observed: list[float]
    expected: list[float]
    age_adjusted: bool


class Severity:
    def __init__(self, panel: Panel, delay: Delay) -> None:
        self.panel, self.delay = panel, delay
        self.cases, self.deaths = (self._evened(panel.series[m].total[None], m) for m in ("cases", "deaths"))
        # Deaths of the first weeks may belong to cases from before the series began.
        self.start = min(int(delay.quantile(0.9)), 60)

    @property
    def jumps(self) -> list[Jump]:
        return [*self.deaths.jumps, *self.cases.jumps]

    @cached_property
    def whole_period(self) -> Mask:
        """The days on which no report is outstanding."""
        return self.panel.period_ends & ~self.cases.awaited & ~self.deaths.awaited

    @cached_property
    def _testable(self) -> Mask:
        cases, deaths = (self.panel.series[measure].total for measure in ("cases", "deaths"))
        is_alive = np.convolve((cases != 0) | (deaths != 0), np.ones(7))[: len(cases)] > 0
        return self.whole_period & ~self.deaths.short & ~unfinished(cases) & is_alive

    def outlook(self) -> tuple[list[float], list[float]]:
        """Observed and expected deaths of the last weeks, oldest first."""
        found = self._evidence(np.array([self.panel.length - 1]), [])[ALL]
        return found.weeks(0, found.fitted[0])

    def z_on(self, day: int, age: str, breaks: Sequence[Break]) -> float:
        evidence = self._evidence(np.array([day - self.panel.first_day]), breaks)
        return float(evidence[age].z[0]) if age in evidence else 0.0

    def first_shift(self, days: Ints, breaks: Sequence[Break], threshold: float) -> Shift | None:
        days = days - self.panel.first_day
        days = days[self._testable[days]]
        if not len(days):
            return None
        tested = np.union1d(days, np.maximum(days - 1, 0))
        evidence = self._evidence(tested, breaks)
        alarms = {
            age: self._alarms(found, tested, threshold + AGE_MARGIN * (age != ALL)) for age, found in evidence.items()
        }
        raised = np.any(list(alarms.values()), axis=0) & np.isin(tested, days)
        if not raised.any():
            return None
        row = int(raised.argmax())
        return self._shift(
            int(tested[row]), _culprit(evidence, [age for age in alarms if alarms[age][row]], row), evidence, row
        )

    def break_after(self, shift: Shift) -> Break:
        return Break(shift.onset - 3, max(shift.day - 6, shift.onset + int(self.delay.quantile(0.9))), shift.age)

    def _evidence(self, days: Ints, breaks: Sequence[Break]) -> dict[str, Evidence]:
        first = self.panel.first_day

        def level(age: str) -> Mask:
            own = [known for known in breaks if known.age in (ALL, age)]
            return levels(days + first, own, self.start + first) & (weekly(self.deaths.lost * 1.0, days) == 0)

        deaths, outcomes = weekly(self.deaths.counts[0], days), weekly(self._outcomes, days)
        if not self._has_ages:
            return {ALL: weigh(deaths, outcomes, level(ALL), self.delay)}
        band_deaths, band_outcomes = weekly(self._band_deaths.counts, days), weekly(self._band_outcomes, days)
        aged = self._aged(days)
        # Cases and deaths of unknown age are shared out like the known ones of their week.
        band_outcomes = band_outcomes * divide(outcomes, band_outcomes.sum(axis=1), 0.0)[:, None]
        band_deaths = np.maximum(band_deaths, 0) * divide(deaths, np.maximum(band_deaths, 0).sum(axis=0), 0.0)
        rates = _rates(band_deaths, band_outcomes[0], np.ones((len(days), WEEKS), bool))
        for row, band in enumerate(self.panel.bands):
            if own := [known for known in breaks if known.age == band.label]:
                # A shift already told of is followed in its band, so that all ages can still be tested together.
                rates[row] = _rates_around(band_deaths, band_outcomes[0], levels(days + first, own, first))[row]
        adjusted = np.where(aged[:, None], (rates * band_outcomes).sum(axis=1), outcomes)
        found = {ALL: weigh(deaths, adjusted, level(ALL), self.delay)}
        for row, band in enumerate(self.panel.bands):
            enough = aged & ~self._band_deaths.awaited[days] & (band_deaths[row, :, :8].sum(axis=-1) >= _FEWEST_IN_BAND)
            if enough.any():
                found[band.label] = weigh(
                    band_deaths[row], band_outcomes[:, row], level(band.label) & enough[:, None], self.delay
                )
        return found

    def _evened(self, counts: Floats, measure: str) -> Evened:
        if not self.panel.period_ends.all():
            return even_out_weeks(counts, measure, self.panel.first_day, self.panel.period_ends)
        evened = even_out(counts, measure, self.panel.first_day)
        return mend_late_reports(evened) if measure == "deaths" else evened

    @property
    def _has_ages(self) -> bool:
        return len(self.panel.bands) > 1 and not self.panel.ages_clash

    @cached_property
    def _outcomes(self) -> Floats:
        return self._through_delays(self.cases.counts[0])

    @cached_property
    def _band_outcomes(self) -> Floats:
        return self._through_delays(self._evened(self.panel.series["cases"].strata[:-1].sum(axis=1), "cases").counts)

    @cached_property
    def _band_deaths(self) -> Evened:
        return self._evened(self.panel.series["deaths"].strata[:-1].sum(axis=1), "deaths")

    def _through_delays(self, cases: Floats) -> Floats:
        return np.maximum([self.delay.stretched(factor).outcomes_by_day(cases) for factor in STRETCHES], 0)

    def _aged(self, days: Ints) -> Mask:
        """Whether enough of the recent cases and deaths have an age."""
        if not self._has_ages:
            return np.zeros(len(days), bool)
        pairs = [(self._band_outcomes[0], self._outcomes[0]), (self._band_deaths.counts, self.deaths.counts[0])]
        shares = [
            divide(weekly(part.sum(axis=0), days)[:, :6].sum(axis=1), weekly(whole, days)[:, :6].sum(axis=1), 1.0)
            for part, whole in pairs
        ]
        return np.min(shares, axis=0) >= _AGE_COVERAGE

    def _alarms(self, evidence: Evidence, days: Ints, threshold: float) -> Mask:
        """One late report can move one day's result, so yesterday must nearly agree."""
        z = evidence.z
        yesterday = np.where(self._testable[np.maximum(days - 1, 0)], np.roll(z, 1), z)
        sizeable = np.abs(evidence.change) >= SMALLEST_SHIFT
        return (np.abs(z) >= threshold) & (yesterday * np.sign(z) >= threshold - _YESTERDAY_MAY_LACK) & sizeable

    def _shift(self, day: int, age: str, evidence: dict[str, Evidence], row: int) -> Shift:
        found = evidence[age]
        size = size_of(found, row, self.delay)
        labels = [band.label for band in self.panel.bands]
        outcomes = self._outcomes[0] if age == ALL else self._band_outcomes[0, labels.index(age)]
        return Shift(
            self.panel.first_day + day,
            age,
            float(found.z[row]),
            size.factor,
            size.limits,
            self.panel.first_day + day - size.lead,
            float(divide(size.expected[0], outcomes[max(day - 6, 0) : day + 1].sum(), 0.0)),
            *found.weeks(row, size.expected),
            age_adjusted=bool(self._aged(np.array([day]))[0]),
        )


def _rates(deaths: Floats, outcomes: Floats, weeks: Mask) -> Floats:
    """(band, day, week): each band's CFR over these weeks, pulled by half a death towards that of all ages."""
    deaths, outcomes = (deaths * weeks).sum(axis=-1), (outcomes * weeks).sum(axis=-1)
    overall = divide(deaths.sum(axis=0) + 0.5, outcomes.sum(axis=0), 1.0)
    return np.repeat(((deaths + 0.5) / (outcomes + 0.5 / overall))[..., None], WEEKS, axis=-1)


def _rates_around(deaths: Floats, outcomes: Floats, level: Mask) -> Floats:
    """One rate for each level, and in the weeks between them each week's own."""
    rates = divide(deaths, outcomes, 0.0)
    for weeks in level:
        rates = np.where(weeks, _rates(deaths, outcomes, weeks), rates)
    return rates


def _culprit(evidence: dict[str, Evidence], alarmed: list[str], row: int) -> str:
    """One age group is named only if the others, taken together, have hardly moved."""
    age = max(alarmed, key=lambda group: abs(evidence[group].z[row]))
    if age == ALL or ALL not in alarmed:
        return age
    overall, own = evidence[ALL], evidence[age]
    seen, due = (
        (whole - part)[row, :2].sum()
        for whole, part in [(overall.observed, own.observed), (overall.fitted, own.fitted)]
    )
    rest = np.log((max(seen, 0) + 1) / (max(due, 0) + 1))
    band = np.log((own.observed[row, :2].sum() + 1) / (own.fitted[row, :2].sum() + 1))
    return age if rest * np.sign(band) < abs(band) / 3 else ALL
