"""Tells how counts were reported from what happened: silent days, backlogs, corrections, unfinished days.

Every judgement of a day uses only that day and earlier ones.
"""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from monitor.counts import Floats, Mask, divide

_MEMORY = 14
# At this many a day, a day with none is a day without a report.
_STEADY_RATE = 4
_LONGEST_SILENCE = 14
SMALLEST_JUMP = {"cases": 200, "deaths": 20}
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
    """`counts` has each report spread over the days that it covers, and outliers replaced by the usual."""

    counts: Floats
    awaited: Mask
    lost: Mask
    jumps: list[Jump]
    short: Mask


def even_out(counts: Floats, measure: str, first_day: int, weekly: bool = False) -> Evened:
    """`counts` is (group, day); the groups' sum is judged. Weekly counts arrive already spread."""
    counts, daily = counts.copy(), counts.sum(axis=0).tolist()
    raw, reports, totals = list(daily), list(daily), np.cumsum(daily).tolist()
    awaited, lost = np.zeros((2, len(daily)), bool)
    jumps, silent = [], 0
    for day, reported in enumerate(daily):
        if (
            not silent
            and reported > 0
            and (day < _MEMORY or reported <= 1.5 * max(reports[day - 1], reports[day - 7]) + 5)
        ):
            continue  # Most days are plainly ordinary, and this loop is the cycle's hottest.
        start = day - silent
        memory = slice(max(start - _MEMORY, 0), start)
        rate = max(sum(daily[memory]) / _MEMORY, sum(daily[memory][-7:]) / 7, 0)
        if reported == 0 and rate >= _STEADY_RATE:
            silent += 1
            # Cases do stop; deaths that stop while cases go on have stopped being published.
            silent *= measure == "deaths" or silent <= _LONGEST_SILENCE
            awaited[day] = silent > 0
            continue
        span, silent = silent + 1, 0
        if start >= _MEMORY and not weekly and not _is_taking_off(daily[memory], reported):
            ceiling = max(*reports[memory], rate * span, 0)
            if _is_jump(reported, ceiling, rate * span, totals[day - 1], measure) and not _is_habit(
                raw[:day], reported
            ):
                jumps.append(Jump(measure, first_day + day, reported, rate * span))
            if _is_outlier(reported, ceiling, rate * span):
                lately = np.maximum(counts[:, memory].sum(axis=1), 0)
                counts[:, day] = divide(lately, lately.sum(), 0.0) * rate * span
                # Half the outlier is remembered, so that a lasting new level soon stops being one.
                reports[day] = min(max(reported, 0), 2 * ceiling + 5)
                daily[day] = rate * span
        if span > 1:
            counts[:, start : day + 1] = counts[:, day, None] / span
            daily[start : day + 1] = [daily[day] / span] * span
            lost[start : day + 1] = span > _LONGEST_SILENCE
    return Evened(counts, awaited, lost, jumps, np.zeros(len(daily), bool))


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


def _is_taking_off(fortnight: list[float], reported: float) -> bool:
    """While counts triple weekly, a leap of a week or two's worth is just the outbreak."""
    earlier, later = sum(fortnight[:7]), sum(fortnight[7:])
    return later > 3 * earlier and later >= 20 and 0 < reported < 2 * later


def _is_habit(past: list[float], reported: float) -> bool:
    """A feed that is silent on most days and then reports in lumps has made no jump by doing so again."""
    return reported > 0 and past[-_MEMORY:].count(0) > _MEMORY / 2 and max(past[-42:]) > reported / 3


def _is_outlier(reported: float, ceiling: float, usual: float) -> bool:
    # A weekend's backlog and a late report together make about four days' worth, and belong in their week.
    return reported > max(1.5 * ceiling + 3 * sqrt(ceiling) + 5, 4.5 * usual + 4 * sqrt(usual)) or reported < -usual - 2


def _is_jump(reported: float, ceiling: float, usual: float, total: float, measure: str) -> bool:
    if measure == "cases" and reported > total:
        return False  # An outbreak's first large cluster.
    if abs(reported - usual) < max(SMALLEST_JUMP[measure], _SHARE_OF_TOTAL[measure] * total if usual < 1 else 0):
        return False
    return (
        reported > max(2.2 * ceiling + 3 * sqrt(ceiling), 6 * usual + 4 * sqrt(usual))
        or reported < -3 * usual - SMALLEST_JUMP[measure] / 2
    )
