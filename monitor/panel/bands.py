"""The age bands on which a region's cases and deaths can be compared."""

from collections.abc import Sequence

from monitor.counts.strata import OPEN_END, AgeBand, bands_from, shared_bands

# With more bands than this, or mostly single years, strata are too thin to read, and are merged to decades.
_MOST_BANDS = 25
_DECADES = tuple(range(0, 90, 10))


def choose_bands(
    of_cases: Sequence[AgeBand], of_deaths: Sequence[AgeBand], wanted: Sequence[int] | None
) -> tuple[list[AgeBand], bool, list[str]]:
    """The bands, whether cases and deaths share no boundary, and notes for the reader."""
    shared = shared_bands([*of_cases, *of_deaths])
    clash = len(shared) == 1 and len({*of_cases, *of_deaths}) > 1
    bands = shared_bands(of_cases) if clash else shared
    notes = []
    if bands and bands[0] == AgeBand(0, OPEN_END):
        return [], True, ["The age bands change over time and share no boundary, so there are no estimates by age."]
    if clash:
        notes.append("Cases and deaths use age bands that share no boundary, so there are no estimates by age.")
    single_years = sum(band.end == band.low + 1 for band in bands) > len(bands) / 2
    if bands and (wanted or len(bands) > _MOST_BANDS or single_years):
        inside_a_band = [age for age in wanted or _DECADES if any(band.low < age < band.end for band in bands)]
        if wanted and inside_a_band:
            notes.append(
                f"age_bands: the feed has no boundary at {', '.join(map(str, inside_a_band))}, so none is used there."
            )
        merged = bands_from([age for age in wanted or _DECADES if age not in inside_a_band])
        bands = [wider for wider in merged if any(wider.covers(band) for band in bands)]
    return bands, clash, notes
