"""Tells how counts were reported from what happened: silent days, backlogs, corrections, unfinished days.

Every judgement of a day uses only that day and earlier ones.
"""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from monitor.counts.model import Floats, Mask, divide

_MEMORY = 14
# At this many a day, a day with none is a day without a report.
_STEADY_RATE = 4
_LONGEST_SILENCE = 14
SMALLEST_JUMP = {"cases": 200, "deaths": 12}
_SHARE_OF_TOTAL = {"cases": 0.03, "deaths": 0.02}


@dataclass(frozen=True)
class Jump:
    measure: str
    day: int
    reported: float
    usual: float

    @property
    def key(self) -> str:
        return f"{self.measure} {self.day}"

    @property
    def excess(self) -> float:
        return self.reported - self.usual


@dataclass(frozen=True)
class Evened:
    """`counts` has each report spread over the days that it covers, and outliers replaced by the usual.

    A day is `awaited` while its report is outstanding, `short` if the report looks partial, and `lost` if its true
    count cannot be told.
    """

    counts: Floats
    awaited: Mask
    lost: Mask
    jumps: list[Jump]
    short: Mask


@dataclass(frozen=True)
class _Report:
    """A count that covers `span` days, beside the recent daily rate and the largest recent report."""

    count: float
    span: int
    rate: float
    largest: float

    @property
    def usual(self) -> float:
        return self.rate * self.span

    @property
    def ceiling(self) -> float:
        return max(self.largest, self.usual)

    @property
    def is_outlier(self) -> bool:
        """A weekend's backlog and a late report together make about four days' worth, and belong in their week."""
        return (self.span < 7 and self._exceeds(1.5, 3.5) and self.count > 8) or self.count < -self.usual - 2

    def is_jump(self, measure: str, total: float) -> bool:
        if (self.count > total and measure == "cases") or (self.count > total / 3 and total < 50):
            return False  # An outbreak's first large cluster.
        if abs(self.count - self.usual) < max(
            SMALLEST_JUMP[measure], _SHARE_OF_TOTAL[measure] * total * (self.usual < 1)
        ):
            return False
        return (
            self._exceeds(2.2 if measure == "deaths" else 3, 5) or self.count < -3 * self.rate - SMALLEST_JUMP[measure]
        )

    def _exceeds(self, times_ceiling: float, extra_days: float) -> bool:
        by_rate = self.usual + extra_days * self.rate + 4 * sqrt(self.usual)
        return self.count > max(times_ceiling * self.ceiling + 3 * sqrt(self.ceiling), by_rate)


def even_out(counts: Floats, measure: str, first_day: int) -> Evened:
    """`counts` is (group, day); the groups' sum is judged."""
    counts, daily = counts.copy(), counts.sum(axis=0).tolist()
    raw, reports, totals = list(daily), list(daily), np.cumsum(daily).tolist()
    awaited, lost = np.zeros((2, len(daily)), bool)
    jumps, silent = [], 0
    for day, reported in enumerate(daily):
        if not silent and reported > 0 and (day < _MEMORY or reported <= 1.5 * max(reports[day - 1], reports[day - 7])):
            continue  # Most days are plainly ordinary, and this loop is the cycle's hottest.
        start = day - silent
        memory = slice(max(start - _MEMORY, 0), start)
        if reported == 0 and _rate(daily[memory]) >= _STEADY_RATE:
            # Cases do stop; deaths that stop while cases go on have stopped being published.
            silent = silent + 1 if measure == "deaths" or silent < _LONGEST_SILENCE else 0
            awaited[day] = silent > 0
            continue
        span, silent = silent + 1, 0
        if reported and start >= _MEMORY and not _is_taking_off(daily[memory], reported, span):
            report = _Report(reported, span, _rate(daily[memory]), max(reports[memory]))
            is_jump = report.is_jump(measure, totals[day - 1])
            lost[start : day + 1] = is_jump and span >= 7
            if is_jump and not (span == 1 and _is_habit(raw[:day], reported)):
                jumps.append(Jump(measure, first_day + day, reported, report.usual))
            if is_jump or report.is_outlier:
                lately = np.maximum(counts[:, memory].sum(axis=1), 0)
                counts[:, day], daily[day] = divide(lately, lately.sum(), 0.0) * report.usual, report.usual
                # Part of it is remembered, so that a lasting new level soon stops being an outlier.
                reports[day] = min(max(reported, 0), 2 * report.ceiling + 5)
        if span > 1:
            counts[:, start : day + 1] = counts[:, day, None] / span
            daily[start : day + 1] = [daily[day] / span] * span
            lost[start : day + 1] |= span > _LONGEST_SILENCE
    return Evened(counts, awaited, lost, jumps, np.zeros(len(daily), bool))


def even_out_weeks(counts: Floats, measure: str, first_day: int, period_ends: Mask) -> Evened:
    """For a weekly feed, whose counts come already spread over their days."""
    counts, ends, jumps = counts.copy(), np.flatnonzero(period_ends), []
    none, lost = np.zeros((2, len(period_ends)), bool)
    for end in ends[ends >= _MEMORY + 6].tolist():
        week, before = counts[:, end - 6 : end + 1], counts[:, end - 6 - _MEMORY : end - 6]
        fortnight = before.sum(axis=0).tolist()
        report = _Report(float(week.sum()), 7, _rate(fortnight), 0)
        if report.is_jump(measure, float(counts[:, : end - 6].sum())) and not _is_taking_off(
            fortnight, report.count, 7
        ):
            jumps.append(Jump(measure, first_day + end, report.count, report.usual))
            # After a jump the next week is taken as it comes, or a lasting new level would be one for ever.
            if len(jumps) > 1 and jumps[-2].day == first_day + end - 7:
                jumps.pop()
            else:
                week[:], lost[end - 6 : end + 1] = before[:, 7:], True
    return Evened(counts, none, lost, jumps, none)


def mend_late_reports(evened: Evened) -> Evened:
    """A day far below what is usual for its weekday waits for the next, and takes back from it what came late."""
    counts, daily = evened.counts.copy(), evened.counts.sum(axis=0)
    padded = np.pad(daily, (28, 0))
    week_before = np.convolve(padded, np.r_[0, np.ones(7)])[: len(padded)]
    same_weekday, their_weeks = (
        sum(series[28 - lag : -lag] for lag in (7, 14, 21, 28)) for series in (padded, week_before)
    )
    usual = np.maximum(divide(same_weekday, their_weeks, 0.0) * week_before[28:], 0)
    late = (daily < 0.5 * usual) & (usual - daily > 2 * np.sqrt(usual)) & (np.arange(len(daily)) >= 21)
    for day in np.flatnonzero(late[:-1] & (daily[1:] > usual[1:])):
        owed = counts[:, day + 1] * min(usual[day] - daily[day], daily[day + 1] - usual[day + 1]) / daily[day + 1]
        counts[:, day] += owed
        counts[:, day + 1] -= owed
    return replace(evened, counts=counts, short=late)


def unfinished(cases: Floats) -> Mask:
    """Days with under half the cases of the same weekday in both weeks before: probably still filling in."""
    before = np.pad(cases, (14, 0))
    usual = np.minimum(before[:-14], before[7:-7])
    return (usual >= 30) & (cases < 0.5 * usual)


def _rate(fortnight: list[float]) -> float:
    return max(sum(fortnight) / _MEMORY, sum(fortnight[-7:]) / 7, 0)


def _is_taking_off(fortnight: list[float], reported: float, span: int) -> bool:
    """In fast growth, a leap of the size that the growth itself promises is just the outbreak."""
    earlier, later = sum(fortnight[:7]), sum(fortnight[7:])
    if span >= 7:
        return 0 < reported * earlier < 2 * later**2
    return later > 3 * earlier and later >= 20 and 0 < reported < 2 * later


def _is_habit(past: list[float], reported: float) -> bool:
    """A feed that is silent on most days and then reports in lumps has made no jump by doing so again."""
    return reported > 0 and past[-_MEMORY:].count(0) > _MEMORY / 2 and max(past[-42:]) > reported / 3
