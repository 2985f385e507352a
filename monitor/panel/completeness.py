"""Learns from a source's own revisions how many of its newest days are still filling in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.counts import Regions, divide

TAIL_DAYS = 56
LOADS_CONSULTED = 21
_LONGEST = 21
_COMPLETE = 0.9
_ENOUGH = 10


@dataclass(frozen=True)
class Tail:
    """A source's daily totals up to `last_day`, as one load left them."""

    last_day: int
    totals: dict[str, list[float]]


def tail_of(regions: Regions) -> Tail:
    last = max(int(counts.days[-1]) for counts in regions.values())
    totals = {m: np.zeros(TAIL_DAYS) for m in ("cases", "deaths") if any(m in c.values for c in regions.values())}
    for counts in regions.values():
        recent = counts.on(counts.days > last - TAIL_DAYS)
        for measure in totals.keys() & counts.values.keys():
            totals[measure][recent.days - last - 1] += recent.by_day(measure)
    return Tail(last, {measure: values.round(2).tolist() for measure, values in totals.items()})


def incomplete_days(tails: Sequence[Tail]) -> int:
    """`tails` are oldest first. A day is incomplete while it typically holds under 90% of its later count."""
    if not tails:
        return 0
    now = tails[-1]
    earlier = [tail for tail in tails[-LOADS_CONSULTED:] if 0 < now.last_day - tail.last_day <= TAIL_DAYS - _LONGEST]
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
    return int(np.argmin(np.append(lacking, False)))
