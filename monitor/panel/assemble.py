"""Joins what the sources supply into a panel."""

from collections.abc import Sequence

import numpy as np

from monitor.counts.days import UNDATED, spell
from monitor.counts.model import Counts, Floats, Ints, Mask, has_any
from monitor.counts.strata import ALL, MEASURES, SUPPRESSED, Band, bands_in, home_of
from monitor.panel.bands import choose_bands
from monitor.panel.completeness import may_be_zero
from monitor.panel.model import SEXES, Panel, Series, Supply

WEEK = 7
_CORE = ("cases", "deaths")


def total_supply(supplies: Sequence[Supply], measure: str) -> Supply | None:
    """Where sources overlap, one without ages and sexes is the total series; failing that, the largest."""
    giving = [supply for supply in supplies if measure in supply.counts.values]
    return max(giving, key=lambda s: (_detail(s) == (False, False), s.counts.total(measure), s.source), default=None)


def assemble(
    supplies: Sequence[Supply], age_bands: Sequence[int] | None = None, today: int | None = None
) -> Panel | None:
    """None when there is no complete day."""
    supplies = [supply for supply in supplies if len(supply.counts.dated_days)]
    totals = {measure: supply for measure in MEASURES if (supply := total_supply(supplies, measure))}
    if not totals.keys() & set(_CORE):
        return None
    detailed = {measure: _detailed_supply(supplies, measure) for measure in totals}
    core = {measure: totals[measure] for measure in _CORE if measure in totals}
    by_case = "deaths" in totals and totals["deaths"].deaths_by_case
    used = [*totals.values(), *detailed.values()]
    first = min(int(s.counts.dated_days[0]) - (WEEK - 1) * s.weekly for s in used)
    newest, last, notes = _ends(core, by_case)
    if today is not None and today < last:
        if by_case:
            return None
        last = today
    ends = _period_ends(list(core.values()), first, last)
    if not ends.any():
        return None
    ends = ends[: np.flatnonzero(ends)[-1] + 1]
    case_bands, death_bands = (_bands_of(detailed[m], m) if m in detailed else [] for m in _CORE)
    bands, clash, band_notes = choose_bands(case_bands, death_bands, age_bands)
    calendar = np.arange(first, first + len(ends))
    series = {
        m: _series(totals[m], detailed[m], m, () if clash and m != "cases" else bands, len(bands), calendar)
        for m in totals
    }
    return Panel(
        first,
        newest,
        tuple(bands),
        series,
        ends,
        case_mix=_case_mix(detailed["cases"], case_bands, calendar) if case_bands else {},
        ages_clash=clash,
        deaths_by_case=by_case,
        opening=_opening(totals["cases"], first) if "cases" in totals else None,
        strata_opening=_opening(detailed["cases"], first) if "cases" in totals else None,
        notes=(*notes, *band_notes),
    )


def _detail(supply: Supply) -> tuple[bool, bool]:
    strata = supply.counts.strata
    return any(stratum.age != ALL for stratum in strata), any(stratum.sex != ALL for stratum in strata)


def _detailed_supply(supplies: Sequence[Supply], measure: str) -> Supply:
    giving = [supply for supply in supplies if measure in supply.counts.values]
    return max(giving, key=lambda s: (_detail(s), s.counts.total(measure), s.source))


def _bands_of(supply: Supply, measure: str) -> list[Band]:
    given = has_any(supply.counts.values[measure], 1)
    return bands_in(stratum for stratum, has in zip(supply.counts.strata, given, strict=True) if has)


def _ends(core: dict[str, Supply], by_case: bool) -> tuple[int, int, list[str]]:
    """The newest day, and the last one that is complete for both cases and deaths."""
    horizon = max(int(s.counts.days[-1]) if s.cumulative else s.last_day for s in core.values())
    reach = {measure: _reach(supply, measure, horizon) for measure, supply in core.items()}
    if by_case:
        # Such deaths are known up to the day of publication, so cutting days off would misplace them.
        return horizon, reach.get("cases", horizon), []
    last = min(reach[measure] - supply.incomplete_days for measure, supply in core.items())
    notes = [
        f"No {m} are reported after {spell(day)}, so estimates stop there." for m, day in reach.items() if day < horizon
    ]
    if waiting := min(reach.values()) - last:
        notes.append(f"The newest {waiting} day(s) are incomplete and are left out.")
    return horizon, last, notes


def _reach(supply: Supply, measure: str, horizon: int) -> int:
    """Days without a row are zero, but a busy region or source that is merely late is waited for."""
    days = supply.counts.reported_days(measure)
    if not len(days):
        return horizon
    own = int(days[-1])
    if supply.cumulative:
        return own
    if may_be_zero(supply.counts.by_day(measure)[supply.counts.days > own - WEEK].sum(), horizon - own):
        return horizon
    elsewhere = supply.reported.get(measure, own)
    return elsewhere if elsewhere - own > WEEK else own


def _period_ends(core: Sequence[Supply], first: int, last: int) -> Mask:
    ends = np.ones(max(last - first + 1, 0), bool)
    for supply in core:
        if supply.weekly:
            days = np.arange(first, last + 1)
            reports = supply.counts.dated_days
            since = days - reports[np.maximum(np.searchsorted(reports, days, side="right") - 1, 0)]
            return (since >= 0) & (since % WEEK == 0)
    return ends


def _on_calendar(supply: Supply, values: Floats, calendar: Ints) -> Floats:
    """(…, the source's days) to (…, calendar), with a week's count spread over the days that it covers."""
    days = supply.counts.days
    dated = days != UNDATED
    days, values = days[dated], np.nan_to_num(values[..., dated])
    spans = np.minimum(np.diff(days, prepend=days[0] - WEEK), WEEK) if supply.weekly else np.ones(len(days), int)
    laid = np.zeros((*values.shape[:-1], len(calendar)))
    for back in range(spans.max()):
        inside = (back < spans) & (days - back <= calendar[-1])
        laid[..., days[inside] - back - calendar[0]] += values[..., inside] / spans[inside]
    return laid


def _undated(counts: Counts, values: Floats) -> Floats:
    return np.nansum(values[..., counts.days == UNDATED], axis=-1)


def _by_stratum(counts: Counts, measure: str, bands: Sequence[Band], rows: int) -> Floats:
    grid = np.zeros((rows + 1, len(SEXES), len(counts.days)))
    for stratum, values in zip(counts.strata, np.nan_to_num(counts.measure(measure)), strict=True):
        placed = stratum.band and any(band.covers(stratum.band) for band in bands)
        age = home_of(stratum.band, bands) if stratum.band and placed else rows
        grid[age, SEXES.index(stratum.sex) if stratum.sex in SEXES else -1] += values
    return grid


def _series(total: Supply, detailed: Supply, measure: str, bands: Sequence[Band], rows: int, calendar: Ints) -> Series:
    by_day = total.counts.by_day(measure)
    grid = _by_stratum(detailed.counts, measure, bands, rows)
    hidden = np.zeros(grid.shape[:2])
    if SUPPRESSED in detailed.counts.values:
        hidden = _by_stratum(detailed.counts, SUPPRESSED, bands, rows).sum(axis=-1)
    return Series(
        _on_calendar(total, by_day, calendar),
        _on_calendar(detailed, grid, calendar),
        float(_undated(total.counts, by_day)),
        _undated(detailed.counts, grid),
        hidden,
    )


def _case_mix(supply: Supply, bands: Sequence[Band], calendar: Ints) -> dict[Band, Floats]:
    cases = np.nan_to_num(supply.counts.values["cases"])
    by_band = np.array([cases[[s.band == band for s in supply.counts.strata]].sum(axis=0) for band in bands])
    return dict(zip(bands, _on_calendar(supply, by_band, calendar), strict=True))


def _opening(supply: Supply, first: int) -> tuple[int, float] | None:
    dated = supply.counts.days != UNDATED
    cases = supply.counts.by_day("cases")[dated]
    following = cases[1 : WEEK + 1]
    stands_out = len(following) > 0 and cases[0] >= max(100, 5 * following.max())
    accrued = supply.cumulative and cases[0] >= max(20, 1.5 * following.mean() if len(following) else 0)
    return (int(supply.counts.dated_days[0]) - first, float(cases[0])) if stands_out or accrued else None
