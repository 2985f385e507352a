"""The age bands on which a region's cases and deaths can be compared."""

from collections.abc import Sequence

from monitor.counts.strata import OPEN_END, Band, bands_from, shared_bands

_MOST_BANDS = 25
_DECADES = tuple(range(0, 90, 10))


def choose_bands(
    of_cases: Sequence[Band], of_deaths: Sequence[Band], wanted: Sequence[int] | None
) -> tuple[list[Band], bool, list[str]]:
    """The bands, whether cases and deaths share no boundary, and notes for the reader."""
    shared = shared_bands([*of_cases, *of_deaths])
    clash = len(shared) == 1 and len({*of_cases, *of_deaths}) > 1
    bands = shared_bands(of_cases) if clash else shared
    notes = []
    if bands and bands[0] == Band(0, OPEN_END):
        return [], True, ["The age bands change over time and share no boundary, so there are no estimates by age."]
    if clash:
        notes.append("Cases and deaths use age bands that share no boundary, so there are no estimates by age.")
    single_years = sum(band.end == band.low + 1 for band in bands) > len(bands) / 2
    if bands and (wanted or len(bands) > _MOST_BANDS or single_years):
        cutting = [age for age in wanted or _DECADES if any(band.low < age < band.end for band in bands)]
        if wanted and cutting:
            notes.append(
                f"age_bands: the feed has no boundary at {', '.join(map(str, cutting))}, so none is used there."
            )
        merged = bands_from([age for age in wanted or _DECADES if age not in cutting])
        bands = [home for home in merged if any(home.covers(band) for band in bands)]
    return bands, clash, notes
