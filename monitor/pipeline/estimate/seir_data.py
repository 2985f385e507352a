"""The data for one SEIR fit, from the store and from the files that its settings name."""

from pathlib import Path

import numpy as np

from monitor.counts.arrays import Floats
from monitor.counts.days import to_day
from monitor.counts.strata import AgeBand
from monitor.errors import FeedError
from monitor.estimators.seir.fit import LONGEST_WAVE
from monitor.estimators.seir.model import SeirData
from monitor.feeds.read import read_side_table
from monitor.feeds.side_tables import read_age_totals, read_contacts
from monitor.outbreak.regions import Outbreak
from monitor.panel.model import Panel
from monitor.settings.seir import SeirSettings

PROPORTIONATE = "proportionate"


def read_fit_files(
    fit: SeirSettings, folder: Path
) -> tuple[tuple[list[AgeBand], Floats | None], tuple[list[AgeBand], Floats] | None]:
    """The contact matrix and the totals by age, each with its bands, where files give them."""
    contacts = ([], None) if fit.contacts == PROPORTIONATE else read_side_table(read_contacts, fit.contacts, folder)
    return contacts, read_side_table(read_age_totals, fit.ages, folder) if fit.ages else None


def fit_data(outbreak: Outbreak, fit: SeirSettings, folder: Path) -> tuple[SeirData, int] | str | None:
    """The data and their last day; or why the model cannot be fitted; or None while there are no counts."""
    (matrix_bands, contacts), totals = read_fit_files(fit, folder)
    panel = outbreak.panel(fit.region, [0, *(band.low for band in matrix_bands[1:])] if matrix_bands else None)
    if not panel or panel.last_day < to_day(fit.first_day):
        return None
    if not panel.has_dated_deaths:
        return "The model needs cases, and deaths by the day on which they happened."
    first = to_day(fit.first_day)
    last = min(panel.last_day, to_day(fit.last_day) if fit.last_day else panel.last_day, first + LONGEST_WAVE)
    bands, by_age = totals or _stored_ages(outbreak, fit, panel, first, last)
    if panel.ages_clash and not totals:
        return "The age bands of cases and deaths have no shared boundary. Give `ages`."
    if np.isnan(by_age).any() or not bands:
        return "The model needs counts and a population by age. Set `population`, or give `ages`."
    if contacts is None:
        contacts = np.tile(fit.contacts_per_day * by_age[0] / by_age[0].sum(), (len(bands), 1))
    susceptibility = np.array(fit.susceptibility or np.ones(len(bands)))
    if not len(contacts) == len(susceptibility) == len(bands):
        raise FeedError(f"`contacts` and `susceptibility` must each have as many bands as the counts: {len(bands)}.")
    cases, deaths = (
        _without_negatives(_window(panel, panel.series[m].total, first, last)) for m in ("cases", "deaths")
    )
    ages = tuple(band.label for band in bands)
    return SeirData(cases, deaths, ages, by_age[0], by_age[1], by_age[2], contacts * susceptibility[:, None]), last


def _stored_ages(
    outbreak: Outbreak, fit: SeirSettings, panel: Panel, first: int, last: int
) -> tuple[list[AgeBand], Floats]:
    population = outbreak.population(fit.region)
    people = [population.count(band, may_cut=True) if population else np.nan for band in panel.bands]
    counts = [_window(panel, panel.series[m].by_band, first, last).sum(axis=-1) for m in ("cases", "deaths")]
    return list(panel.bands), np.array([people, *np.maximum(counts, 0)])


def _window(panel: Panel, daily: Floats, first: int, last: int) -> Floats:
    days = np.arange(first, last + 1) - panel.first_day
    return np.where(days >= 0, daily[..., np.maximum(days, 0)], 0.0)


def _without_negatives(daily: Floats) -> Floats:
    """The likelihood takes no negative count, so a negative day is subtracted from the days before it."""
    running = np.maximum(np.minimum.accumulate(daily.cumsum()[::-1])[::-1], 0)
    return np.diff(running, prepend=0.0)
