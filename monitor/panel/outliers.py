"""Judges one report against the fortnight before it: is it ordinary, an outlier to smooth, or a jump to name?

These are rules of thumb, not tests with a known error rate. They were set so that the weekend backlogs and late
reports of benchmarks/detector.py pass while its dumps are named, and then against the jumps that a replay of Johns
Hopkins' 2020 files names: take-offs and lumpy feeds must not be among them.
"""

from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

from monitor.counts.days import WEEK

FORTNIGHT = 2 * WEEK
# A jump is at least this far from the usual. Anything smaller is not worth a reader's time.
SMALLEST_JUMP = {"cases": 200, "deaths": 12}
# Where under one a day is usual, a jump is also at least this share of the total so far.
_SMALLEST_SHARE_OF_TOTAL = {"cases": 0.03, "deaths": 0.02}
# While the total is under this, a report of more than a third of it is an outbreak's first cluster.
_YOUNG_TOTAL, _CLUSTERS_IN_TOTAL = 50, 3
# A correction is a jump if it takes off this many days' counts, beyond the smallest jump.
_DAYS_CORRECTED = 3
# A report of this many or fewer is no outlier; nor is one that takes off the usual count and this many more.
_LARGEST_ORDINARY_COUNT, _ORDINARY_CORRECTION = 8, 2
# Room for Poisson noise, in standard deviations: above the recent peak, and above the usual count.
_SDS_ABOVE_PEAK, _SDS_ABOVE_USUAL = 3, 4
# An outlier is remembered as up to this multiple of the peak, plus this, so that a lasting new level soon passes.
_REMEMBERED_TIMES_PEAK, _REMEMBERED_EXTRA = 2, 5
# Take-off: a week with over three times the week before, and at least 20. A report is then no jump
# below twice the last week, or, if it covers a week, below twice what the same growth would give.
_TAKE_OFF_GROWTH, _TAKE_OFF_WEEK, _TAKE_OFF_ALLOWANCE = 3, 20, 2
# A lump is usual if a report in the last six weeks was over a third of it.
_LUMPS_REMEMBERED_DAYS, _TIMES_LARGEST_LUMP = 42, 3


class Margin(NamedTuple):
    """A report passes this by exceeding both a multiple of the recent peak, and the usual by some days' counts."""

    times_peak: float
    extra_days: float


# A weekend's backlog and a late report together make about four days' worth, and belong in their week.
_OUTLIER = Margin(1.5, 3.5)
# Cases are lumpier than deaths.
_JUMP = {"cases": Margin(3, 5), "deaths": Margin(2.2, 5)}


@dataclass(frozen=True)
class Report:
    """A count that covers `span` days, beside the recent daily rate and the largest recent report."""

    count: float
    span: int
    rate: float
    largest: float = 0

    @property
    def usual(self) -> float:
        return self.rate * self.span

    @property
    def peak(self) -> float:
        return max(self.largest, self.usual)

    @property
    def is_outlier(self) -> bool:
        is_high = self.span < WEEK and self._exceeds(_OUTLIER) and self.count > _LARGEST_ORDINARY_COUNT
        return is_high or self.count < -self.usual - _ORDINARY_CORRECTION

    @property
    def remembered_count(self) -> float:
        """What later reports are compared with, if this one is smoothed away."""
        return min(max(self.count, 0), _REMEMBERED_TIMES_PEAK * self.peak + _REMEMBERED_EXTRA)

    def is_jump(self, measure: str, total_before: float) -> bool:
        if self._is_first_cluster(measure, total_before):
            return False
        share_of_total = _SMALLEST_SHARE_OF_TOTAL[measure] * total_before if self.usual < 1 else 0
        if abs(self.count - self.usual) < max(SMALLEST_JUMP[measure], share_of_total):
            return False
        return self._exceeds(_JUMP[measure]) or self.count < -_DAYS_CORRECTED * self.rate - SMALLEST_JUMP[measure]

    def _is_first_cluster(self, measure: str, total_before: float) -> bool:
        if measure == "cases" and self.count > total_before:
            return True
        return total_before < _YOUNG_TOTAL and self.count > total_before / _CLUSTERS_IN_TOTAL

    def _exceeds(self, margin: Margin) -> bool:
        above_peak = margin.times_peak * self.peak + _SDS_ABOVE_PEAK * sqrt(self.peak)
        above_usual = self.usual + margin.extra_days * self.rate + _SDS_ABOVE_USUAL * sqrt(self.usual)
        return self.count > max(above_peak, above_usual)


def daily_rate(fortnight: list[float]) -> float:
    """The mean of the fortnight or of its last week, whichever is higher, so that growth is not taken for a jump."""
    return max(sum(fortnight) / FORTNIGHT, sum(fortnight[-WEEK:]) / WEEK, 0)


def is_taking_off(fortnight: list[float], reported: float, span: int) -> bool:
    """In fast growth, a leap in line with that growth is just the outbreak."""
    earlier, later = sum(fortnight[:WEEK]), sum(fortnight[WEEK:])
    if span >= WEEK:
        # Steady growth gives later² / earlier for the next week.
        return 0 < reported * earlier < _TAKE_OFF_ALLOWANCE * later**2
    return later > _TAKE_OFF_GROWTH * earlier and later >= _TAKE_OFF_WEEK and 0 < reported < _TAKE_OFF_ALLOWANCE * later


def is_usual_lump(past: list[float], reported: float) -> bool:
    """A feed that is silent on most days and then reports in lumps has made no jump by doing so again."""
    is_mostly_silent = past[-FORTNIGHT:].count(0) > FORTNIGHT / 2
    return reported > 0 and is_mostly_silent and max(past[-_LUMPS_REMEMBERED_DAYS:]) > reported / _TIMES_LARGEST_LUMP
