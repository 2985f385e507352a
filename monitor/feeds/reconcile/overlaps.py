"""Regions that would count the same people twice: a total among its parts, or one series under two names."""

import numpy as np

from monitor.counts.measures import MEASURES
from monitor.counts.model import Counts, Regions, add
from monitor.errors import FeedError
from monitor.feeds.cells.vocabulary import TOTALS, tokens
from monitor.feeds.reconcile.subdivisions import is_total, row_of_sums
from monitor.settings.sources import SourceSettings

# A new series continues an old one if it opens between a small correction below its end and a day's fast growth
# above, plus a few. Below this level two series can meet by chance.
_LOWEST_OPENING, _HIGHEST_OPENING, _FEW_MORE, _SMALLEST_LEVEL = 0.98, 1.25, 3, 50
# A total and two parts. Of two regions, either would be the sum of the other.
_FEWEST_REGIONS = 3


def without_overlaps(regions: Regions, source: SourceSettings, notes: list[str]) -> Regions:
    sum_region = _sum_of_the_others(regions)
    totals = {name for name in regions if is_total(name) or (name == sum_region and TOTALS & set(tokens(name)))}
    parts = {name: counts for name, counts in regions.items() if name not in totals} or regions
    for name in sorted(regions.keys() - parts.keys()):
        gaps = {m: regions[name].total(m) - sum(counts.total(m) for counts in parts.values()) for m in MEASURES}
        mismatch = " and ".join(f"{gap:+,.6g} {measure}" for measure, gap in gaps.items() if abs(gap) >= 1)
        notes.append(
            f"The region '{name}' is a total and was not counted twice"
            + (f"; it differs from the sum of the others by {mismatch}." if mismatch else ".")
        )
    doubts = [f"'{sum_region}' is the sum of the other regions. Choose between them with `keep` or `drop`."] * (
        sum_region in parts
    )
    doubts += renamings(parts) if source.cumulative else []
    if doubts and source.parent:
        raise FeedError(f"`parent` would count people twice: {doubts[0]}")
    notes += [f"A sum over regions would count people twice: {doubt}" for doubt in doubts[:1]]
    return parts


def renamings(regions: Regions) -> list[str]:
    """Of cumulative series, given as new counts."""
    names = list(regions)
    return [
        f"'{names[new]}' opens at the level where '{names[old]}' ends. If it was renamed, say so in `labels.region`."
        for old, new in _successions([counts.accumulated() for counts in regions.values()])
    ]


def joined_successors(parts: list[Counts]) -> list[Counts]:
    """Cumulative parts of one region, with each that was renamed joined to its former self."""
    joined = dict(enumerate(parts))
    for old, new in _successions(parts):
        if old in joined and new in joined:
            joined[new] = add([joined.pop(old), joined[new]])
    return list(joined.values())


def _successions(series: list[Counts]) -> list[tuple[int, int]]:
    """Pairs of which the second begins on the report after the first ends, at its level."""
    if len(series) < 2:
        return []
    series = [counts.on(np.asarray(counts.is_reported.any(axis=0))) for counts in series]
    days = np.unique(np.concatenate([counts.days for counts in series]))
    starting: dict[int, list[int]] = {}
    for index, counts in enumerate(series):
        for position in np.searchsorted(days, counts.days[:1]):
            starting.setdefault(int(position), []).append(index)
    pairs = [
        (old, new)
        for old, counts in enumerate(series)
        for position in np.searchsorted(days, counts.days[-1:])
        for new in starting.get(int(position) + 1, [])
        if _continues(counts, series[new])
    ]
    return sorted(pairs, key=lambda pair: series[pair[0]].days[-1])


def _continues(old: Counts, new: Counts) -> bool:
    levels = [(old.by_day(m)[-1], new.by_day(m)[0]) for m in old.values.keys() & new.values.keys() & set(MEASURES)]
    return any(end >= _SMALLEST_LEVEL for end, _ in levels) and all(
        _LOWEST_OPENING * end <= start <= _HIGHEST_OPENING * end + _FEW_MORE for end, start in levels
    )


def _sum_of_the_others(regions: Regions) -> str | None:
    measure = next((m for m in MEASURES if all(m in counts.values for counts in regions.values())), None)
    if len(regions) < _FEWEST_REGIONS or not measure:
        return None
    days = np.unique(np.concatenate([counts.days for counts in regions.values()]))
    by_day = np.zeros((len(regions), len(days)))
    for row, counts in zip(by_day, regions.values(), strict=True):
        row[np.searchsorted(days, counts.days)] = counts.by_day(measure)
    largest = row_of_sums(by_day)
    return None if largest is None else list(regions)[largest]
