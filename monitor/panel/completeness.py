"""Learns from a source's own revisions how many of its newest days are still filling in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.counts.days import UNDATED
from monitor.counts.model import Floats, Regions, divide

TAIL_DAYS = 70
DAYS_CONSULTED = 21
_LONGEST = 35
_COMPLETE = 0.9
_ENOUGH = 10
# A measure with no row for its last days is taken to be zero if no more than about this many were to be expected.
_PLAUSIBLY_MISSED = 3
_BUSY_WEEK = {"cases": 100, "deaths": 20}


@dataclass(frozen=True)
class Tail:
    """A source's daily totals up to `last_day`, and the last day that gives each measure, as one load left them."""

    last_day: int
    totals: dict[str, list[float]]
    reported: dict[str, int] = field(default_factory=dict)
    # The busy region whose reports stopped first, and its last day. A sum of regions is incomplete after that.
    laggard: str = ""
    laggard_day: int = 0

    @property
    def days_without_laggard(self) -> int:
        return self.last_day - self.laggard_day if self.laggard else 0

    @property
    def current_to(self) -> int:
        """The last day, or that of cases or deaths if they alone have stopped."""
        stopped = (day for m, day in self.reported.items() if not self._may_be_zero(m, self.last_day - day))
        return min(stopped, default=self.last_day)

    def _may_be_zero(self, measure: str, silent: int) -> bool:
        end = TAIL_DAYS - silent
        return end >= 7 and may_be_zero(sum(self.totals[measure][end - 7 : end]), silent)


def may_be_zero(last_week: float, silent_days: int) -> bool:
    return last_week / 7 * min(silent_days, 3) <= _PLAUSIBLY_MISSED


def tail_of(regions: Regions) -> Tail:
    last = max(int(counts.days[-1]) for counts in regions.values())
    totals: dict[str, Floats] = {}
    reported: dict[str, int] = {}
    for counts in regions.values():
        recent = counts.on(counts.days > last - TAIL_DAYS)
        for measure in counts.values.keys() & {"cases", "deaths"}:
            totals.setdefault(measure, np.zeros(TAIL_DAYS))[recent.days - last - 1] += recent.by_day(measure)
            if len(days := counts.reported_days(measure)):
                reported[measure] = max(int(days[-1]), reported.get(measure, UNDATED))
    day, laggard = min(_stopped_regions(regions, totals, reported, last), default=(0, ""))
    return Tail(last, {measure: values.round(2).tolist() for measure, values in totals.items()}, reported, laggard, day)


def _stopped_regions(
    regions: Regions, totals: dict[str, Floats], reported: dict[str, int], last: int
) -> Iterator[tuple[int, str]]:
    for region, counts in regions.items():
        for measure in counts.values.keys() & reported.keys():
            day = int(counts.reported_days(measure).max(initial=UNDATED))
            if last - TAIL_DAYS + 7 <= day < reported[measure]:
                own = counts.by_day(measure)[counts.days > day - 7].sum()
                if own >= max(_BUSY_WEEK[measure], 0.05 * totals[measure][: day - last][-7:].sum()):
                    yield day, region


def incomplete_days(tails: Sequence[Tail]) -> int:
    """`tails` are oldest first. A day is incomplete while it typically holds under 90% of its later count."""
    if not tails:
        return 0
    now = tails[-1]
    by_day = list({tail.last_day: tail for tail in tails}.values())[-DAYS_CONSULTED:]
    earlier = [tail for tail in by_day if 0 < now.last_day - tail.last_day <= TAIL_DAYS - _LONGEST]
    # The longer ago a load was, the more of what it lacked has come in since.
    earlier = earlier[: (len(earlier) + 1) // 2]
    return max((_filling_in(earlier, now, measure) for measure in now.totals), default=0)


def _filling_in(earlier: Sequence[Tail], now: Tail, measure: str) -> int:
    pairs = [(tail.totals[measure], now.last_day - tail.last_day) for tail in earlier if measure in tail.totals]
    if not pairs:
        return 0
    then = np.array([totals[::-1][:_LONGEST] for totals, _ in pairs])
    later = np.array([now.totals[measure][::-1][age : age + _LONGEST] for _, age in pairs])
    pooled = divide(then.sum(axis=0), later.sum(axis=0), 1.0)
    typical = np.median(divide(then, later, 1.0), axis=0) if later[:, 0].min() >= _ENOUGH else pooled
    # A revision that lifts all days alike is a change of definition, not late reporting.
    settled = min(1.0, float(divide(then[:, 14:].sum(), later[:, 14:].sum(), 1.0)))
    lacking = (typical < _COMPLETE * settled) & ((later - then).sum(axis=0) >= _ENOUGH / 2)
    # A day on which nothing is ever reported, as in a weekly feed, does not end the run.
    run = np.logical_and.accumulate(lacking | (later.sum(axis=0) == 0))
    return int(np.flatnonzero(run & lacking).max(initial=-1)) + 1
