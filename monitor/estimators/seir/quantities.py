"""What is reported of a fit. As in the paper's Table 1, the intervals include observation noise."""

from typing import NamedTuple

import numpy as np

from monitor.counts.arrays import Floats, Ints, divide
from monitor.counts.strata import ALL
from monitor.estimators.seir.model import SeirModel
from monitor.estimators.seir.posterior import Draws

QUANTILES = (0.5, 0.025, 0.975)
QUANTITIES = ("seir_scfr", "seir_ifr", "seir_infections", "seir_deaths", "seir_attack_rate", "seir_ascertainment")


class Quantity(NamedTuple):
    method: str
    age: str
    median: float
    low: float
    high: float


def reported_quantities(model: SeirModel, draws: Draws, random: np.random.Generator) -> list[Quantity]:
    """The median and 95% limits of each of QUANTITIES, overall and for each band."""
    with_onset, reported = model.settings.share_with_onset, model.settings.share_deaths_reported
    reported_onsets = with_onset * draws.ascertainment * draws.onsets
    symptomatic = _split(noisy(reported_onsets.sum(axis=0), draws.case_noise, random), reported_onsets, random) / (
        with_onset * draws.ascertainment
    )
    infections = symptomatic / draws.symptomatic
    eventual = noisy(reported * (draws.fatality * draws.onsets).sum(axis=0), draws.death_noise, random)
    deaths = _split(eventual, draws.fatality * draws.due, random) / reported
    people = model.data.population[:, None]
    all_deaths, all_infections = deaths.sum(axis=0), infections.sum(axis=0)
    overall_and_by_age = [
        (divide(all_deaths, symptomatic.sum(axis=0)), draws.fatality),
        (divide(all_deaths, all_infections), divide(deaths, infections)),
        (all_infections, infections),
        (all_deaths, deaths),
        (all_infections / people.sum(), infections / people),
        ((draws.ascertainment * draws.onsets).sum(axis=0) / draws.onsets.sum(axis=0), draws.ascertainment),
    ]
    return [
        Quantity(method, age, *_summary(values))
        for method, (overall, by_age) in zip(QUANTITIES, overall_and_by_age, strict=True)
        for age, values in zip((ALL, *model.data.ages), (overall, *by_age), strict=True)
    ]


def predicted(means: Floats, noise: Floats, random: np.random.Generator) -> Floats:
    """(median, low, high) × day of what would be observed."""
    return np.quantile(noisy(means, noise, random), QUANTILES, axis=-1)


def noisy(means: Floats, extra: Floats, random: np.random.Generator) -> Ints:
    """Negative binomial draws with a variance of mean × (1 + extra), as a gamma mixture of Poissons."""
    return random.poisson(random.gamma(means / extra, extra))


def _split(totals: Ints, weights: Floats, random: np.random.Generator) -> Ints:
    """Each draw's total, shared out over the bands at random in proportion to `weights`."""
    return random.multinomial(totals, (weights / weights.sum(axis=0)).T).T


def _summary(values: Floats) -> list[float]:
    values = values[~np.isnan(values)]
    return np.quantile(values, QUANTILES).tolist() if len(values) else [np.nan] * 3
