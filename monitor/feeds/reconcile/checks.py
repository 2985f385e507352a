"""Whether counts make sense: by themselves, and beside what is already stored."""

from collections.abc import Mapping

import numpy as np

from monitor.counts.days import UNDATED, to_date
from monitor.counts.measures import MEASURES, SUPPRESSED
from monitor.counts.model import NO_COUNTS, Regions, aligned, newest_day
from monitor.counts.strata import UNKNOWN
from monitor.errors import FeedError, SuspectFeedError, listing
from monitor.feeds.cells.vocabulary import CUMULATIVE_WORDS, TOTALS, tokens
from monitor.feeds.parse.rows import Rows
from monitor.feeds.reconcile.overlaps import renamings
from monitor.settings.sources import SourceSettings

LONG_GAP_DAYS = 14
_ENOUGH_MOVES = 12
_ENOUGH_TO_COMPARE = 20
_MANY_ROWS = 30


def check_rows(rows: Rows, source: SourceSettings, today: int, notes: list[str]) -> None:
    if not len(rows.days):
        raise SuspectFeedError("it has no rows of counts. Check the source.")
    _check_dates(rows, source, today, notes)
    _check_for_codes(rows, source)
    _note_omissions(rows, source, notes)


def check_counts(regions: Regions, headings: Mapping[str, str], source: SourceSettings) -> None:
    if not regions:
        raise SuspectFeedError("all its counts are blank. Check the source.")
    if source.parent in regions:
        raise FeedError(f"'{source.parent}' is both `parent` and a region in the file. Remove its rows with `drop`.")
    _check_kind_of_counts(regions, headings, source)


def _check_dates(rows: Rows, source: SourceSettings, today: int, notes: list[str]) -> None:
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


def _note_omissions(rows: Rows, source: SourceSettings, notes: list[str]) -> None:
    undated = rows.days == UNDATED
    if amounts := [f"{n:,.6g} {m}" for m in MEASURES if m in rows.values and (n := np.nansum(rows.values[m][undated]))]:
        fate = "left out, since a cumulative count needs its date" if source.cumulative else "kept in the totals"
        notes.append(f"{undated.sum():,} row(s) have no date; their {' and '.join(amounts)} are {fate}.")
    if SUPPRESSED in rows.values:
        notes.append(
            f"{np.count_nonzero(rows.values[SUPPRESSED]):,} row(s) have suppressed counts such as '<5'. "
            "They count as zero, so totals are lower bounds."
        )


def _check_for_codes(rows: Rows, source: SourceSettings) -> None:
    for measure, values in rows.values.items():
        if source.check_counts and (coded := np.isin(values, [-999, -9999, -99999])).any():
            raise FeedError(
                f"row {rows.numbers[coded.argmax()]}: {values[coded][0]:.0f} {measure} looks like a code for a missing "
                "value. Leave such cells out with `drop`; if it is a real correction, add check_counts = false."
            )


def running_totals(regions: Regions, headings: Mapping[str, str]) -> list[str]:
    """The measures that were read as daily but almost never fall, or are headed as cumulative."""
    days = max((counts.dated_days for counts in regions.values()), key=len)
    # Growth alone can keep new counts from falling for a week of days, or for a season of weeks.
    long_enough = len(days) >= (26 if len(days) > 1 and np.median(np.diff(days)) >= 7 else 8)
    moves = _moves(regions)

    def never_falls(rises: int, falls: int, enough: int) -> bool:
        return long_enough and rises >= enough and falls <= (0.04 if rises < 200 else 0.12) * rises

    def is_running(measure: str) -> bool:
        words = set(tokens(headings.get(measure, "")))
        # One column alone must show more, and cases most: they are many, and so rise smoothly.
        enough = _ENOUGH_MOVES // 2 if words & TOTALS else _ENOUGH_MOVES * (5 if measure == "cases" else 2)
        return bool(words & CUMULATIVE_WORDS) or never_falls(*moves[measure], enough)

    together = never_falls(sum(up for up, _ in moves.values()), sum(down for _, down in moves.values()), _ENOUGH_MOVES)
    return [measure for measure in moves if together or is_running(measure)]


def _check_kind_of_counts(regions: Regions, headings: Mapping[str, str], source: SourceSettings) -> None:
    if not source.check_counts or source.layout == "line_list":
        return
    if source.cumulative:
        moves = _moves({region: counts.accumulated() for region, counts in regions.items()})
        wrong = [m for m, (rises, falls) in moves.items() if falls >= _ENOUGH_MOVES / 2 and falls > 0.4 * rises]
    else:
        wrong = running_totals(regions, headings)
    if wrong:
        seeming = "daily" if source.cumulative else "cumulative"
        raise FeedError(
            f'{listing(wrong)} look {seeming} but are read as {source.counts}. Set counts = "{seeming}"; '
            "columns of different kinds need a source each. "
            "If the setting is right after all, add check_counts = false."
        )


def check_against_stored(stored: Regions, incoming: Regions, cumulative: bool) -> None:
    """Raises where the new version looks like a damaged download."""
    if not stored:
        return
    last_stored, last_offered = newest_day(stored), newest_day(incoming)
    if last_offered < last_stored - 3:
        raise SuspectFeedError(f"it ends on {to_date(last_offered)}, but we hold counts to {to_date(last_stored)}.")
    if (
        cumulative
        and incoming.keys() - stored.keys()
        and (renamed := set(renamings(incoming)) - set(renamings(stored)))
    ):
        raise SuspectFeedError(min(renamed))
    for measure in ("cases", "deaths"):
        before, after = _total(stored, measure), _total(incoming, measure)
        if before < _ENOUGH_TO_COMPARE:
            continue
        same_days = sum(
            c.by_day(measure)[c.days <= last_stored].sum() for c in incoming.values() if measure in c.values
        )
        leap = same_days > 20 * before or (after > 50 * before and last_offered - last_stored <= 14)
        if after < 0.4 * before or leap:
            raise SuspectFeedError(f"total {measure} would go from {before:,.0f} to {after:,.0f}.")
        if same_days < 0.85 * before and (missing := _missing_rows(stored, incoming)) >= _MANY_ROWS:
            raise SuspectFeedError(
                f"{missing:,} rows are gone from it, and with them {before - same_days:,.0f} {measure}."
            )


def _missing_rows(stored: Regions, incoming: Regions) -> int:
    pairs = (aligned([counts, incoming.get(region, NO_COUNTS)]) for region, counts in stored.items())
    return sum(int((before.is_reported & ~after.is_reported).sum()) for before, after in pairs)


def _total(regions: Regions, measure: str) -> float:
    return sum(counts.total(measure) for counts in regions.values())


def _moves(regions: Regions) -> dict[str, tuple[int, int]]:
    """For each measure, how often a stratum's count rises, and falls, from one report to the next."""
    moves: dict[str, tuple[int, int]] = {}
    for counts in regions.values():
        known = [UNKNOWN not in stratum for stratum in counts.strata]
        for measure in (measure for measure in MEASURES if measure in counts.values):
            steps = np.diff(counts.values[measure][known][:, counts.days != UNDATED], axis=1)
            rises, falls = moves.get(measure, (0, 0))
            moves[measure] = (rises + int((steps >= 0.5).sum()), falls + int((steps <= -0.5).sum()))
    return moves
