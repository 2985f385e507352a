"""Whether counts make sense: by themselves, and beside what is already stored."""

import numpy as np

from monitor.counts import Regions
from monitor.days import UNDATED, to_date
from monitor.errors import FeedError, SuspectFeedError
from monitor.feeds.roles import Roles, says_cumulative
from monitor.feeds.rows import Rows
from monitor.settings.sources import SourceSettings
from monitor.strata import MEASURES, SUPPRESSED, UNKNOWN

LONG_GAP_DAYS = 14
_ENOUGH_MOVES = 12
_ENOUGH_TO_COMPARE = 20
_OVERRULE = "If the setting is right after all, add check_counts = false."


def check_dates(rows: Rows, source: SourceSettings, today: int, notes: list[str]) -> None:
    days = np.unique(rows.days)
    days = days[days != UNDATED]
    if not len(days):
        raise FeedError("no row has a date. Check `columns.date`.")

    def place(day: int) -> str:
        return f"row {rows.numbers[np.argmax(rows.days == day)]}: the date {to_date(day)}"

    if days[-1] - days[0] > source.limits.span_days:
        stray = max(days[0], days[-1], key=lambda day: abs(day - np.median(days) + 0.5))
        raise FeedError(
            f"{place(stray)} makes the series span {days[-1] - days[0]:,} days. "
            "Correct it, or raise `limits.span_days`."
        )
    gaps = np.diff(days)
    if (leaps := (gaps > 2 * LONG_GAP_DAYS) & (days[1:] > today + 7)).any():
        raise FeedError(f"{place(days[1:][leaps][0])} lies in the future, far from the other dates. Correct it.")
    if (gaps > LONG_GAP_DAYS).any() and source.layout != "line_list":
        start = gaps.argmax()
        meaning = "Cumulative counts were carried forward" if source.cumulative else "The days between count as zero"
        notes.append(f"There are no rows between {to_date(days[start])} and {to_date(days[start + 1])}. {meaning}.")


def note_omissions(rows: Rows, source: SourceSettings, notes: list[str]) -> None:
    undated = rows.days == UNDATED
    if amounts := [f"{n:,.6g} {m}" for m in MEASURES if m in rows.values and (n := np.nansum(rows.values[m][undated]))]:
        fate = "left out, since a cumulative count needs its date" if source.cumulative else "kept in the totals"
        notes.append(f"{undated.sum():,} row(s) have no date; their {' and '.join(amounts)} are {fate}.")
    if SUPPRESSED in rows.values:
        notes.append(
            f"{np.count_nonzero(rows.values[SUPPRESSED]):,} row(s) have suppressed counts such as '<5'. "
            "They count as zero, so totals are lower bounds."
        )


def looks_cumulative(regions: Regions) -> bool:
    """Whether counts that were read as daily almost never fall."""
    rises, falls = _moves(regions)
    days = max((counts.dated_days for counts in regions.values()), key=len)
    # Growth alone can keep new counts from falling for a week of days, or for a season of weeks.
    long_enough = len(days) >= (26 if len(days) > 1 and np.median(np.diff(days)) >= 7 else 8)
    return long_enough and rises >= _ENOUGH_MOVES and falls <= (0.04 if rises < 200 else 0.12) * rises


def check_kind_of_counts(regions: Regions, roles: Roles, source: SourceSettings) -> None:
    if not source.check_counts or source.layout == "line_list":
        return
    if source.cumulative:
        rises, falls = _moves({region: counts.accumulated() for region, counts in regions.items()})
        if falls >= _ENOUGH_MOVES / 2 and falls > 0.4 * rises:
            raise FeedError(f'the counts often fall, so they look daily. Set counts = "daily". {_OVERRULE}')
    elif looks_cumulative(regions) or any(says_cumulative(roles[m]) for m in MEASURES if m in roles):
        raise FeedError(f'the counts look cumulative but are read as daily. Set counts = "cumulative". {_OVERRULE}')


def check_against_stored(stored: Regions, offered: Regions) -> None:
    """Raises where the new version looks like a damaged download."""
    if not stored:
        return
    last_stored, last_offered = newest_day(stored), newest_day(offered)
    if last_offered < last_stored - 3:
        raise SuspectFeedError(f"it ends on {to_date(last_offered)}, but we hold counts to {to_date(last_stored)}.")
    for measure in ("cases", "deaths"):
        before, after = _total(stored, measure), _total(offered, measure)
        if before < _ENOUGH_TO_COMPARE:
            continue
        vanished = _total({region: stored[region] for region in stored.keys() - offered.keys()}, measure)
        same_days = _total({r: c.on(c.days <= last_stored) for r, c in offered.items()}, measure)
        leap = same_days > 20 * before or (after > 50 * before and last_offered - last_stored <= 14)
        if after < 0.4 * before or leap:
            raise SuspectFeedError(f"total {measure} would go from {before:,.0f} to {after:,.0f}.")
        if vanished > 0.2 * before:
            raise SuspectFeedError(f"regions with {vanished:,.0f} of the {before:,.0f} {measure} are missing from it.")


def newest_day(regions: Regions) -> int:
    return max(int(counts.days[-1]) for counts in regions.values())


def _total(regions: Regions, measure: str) -> float:
    return sum(counts.total(measure) for counts in regions.values())


def _moves(regions: Regions) -> tuple[int, int]:
    """How often a stratum's count rises, and falls, from one report to the next."""
    rises = falls = 0
    for counts in regions.values():
        known = [UNKNOWN not in stratum for stratum in counts.strata]
        for measure in counts.values.keys() & set(MEASURES):
            steps = np.diff(counts.values[measure][known][:, counts.days != UNDATED], axis=1)
            rises, falls = rises + int((steps >= 0.5).sum()), falls + int((steps <= -0.5).sum())
    return rises, falls
