"""The posterior in coordinates that the data measure directly.

Ten coordinates are sampled: ln(βψ), ln(πψ), logit ψ, ln(deaths by day T), logit(oldest band's share of cases),
and the normal quantiles of η, ξ, ν, φ1 and φ2 under their priors. The age shares of cases and deaths are drawn
from the Dirichlet distributions that cancel their multinomial terms.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.counts.model import Floats
from monitor.estimators.seir.model import Model, Transmission, log_negative_binomial

_BATCH = 2000
_SOFT_LIMIT = 0.03


@dataclass(frozen=True)
class Draws:
    """The last axis is the draw; the first of two-dimensional arrays is the band or the day."""

    log_density: Floats
    beta: Floats
    symptomatic: Floats
    case_noise: Floats
    death_noise: Floats
    ascertainment: Floats
    fatality: Floats
    onsets: Floats
    due: Floats
    cases: Floats
    deaths: Floats

    def take(self, chosen: np.ndarray) -> "Draws":
        return Draws(*(values[..., chosen] for values in vars(self).values()))


def evaluate(model: Model, points: Floats, random: np.random.Generator | None = None) -> Draws:
    """`points` is (draw, 10). Without `random`, shares stand at their means and limits are soft, for climbing."""
    with np.errstate(all="ignore"):
        batches = [
            _evaluate(model, points[start : start + _BATCH].T, random) for start in range(0, len(points), _BATCH)
        ]
    return Draws(*(np.concatenate(parts, axis=-1) for parts in zip(*(vars(b).values() for b in batches), strict=True)))


def starting_points(model: Model, random: np.random.Generator, count: int = 300) -> Floats:
    data, settings, priors = model.data, model.settings, model.settings.priors
    symptomatic = priors.symptomatic_share[0] / sum(priors.symptomatic_share)
    points = np.zeros((count, 10))
    points[:, 0] = random.uniform(np.log(0.02), np.log(0.95), count) + np.log(symptomatic)
    points[:, 1] = np.log(1e-6)
    points[:, 2] = special.logit(symptomatic)
    points[:, 3] = np.log((data.deaths.sum() + 1) / settings.share_deaths_reported)
    points[:, 4] = special.logit((data.cases_by_age[-1] + 1) / (data.cases_by_age.sum() + 2))
    points[:, 5:8] = special.ndtri(random.uniform([0.03, 0.1, 0.06], [0.7, 0.9, 0.94], (count, 3)))
    points[:, 8:] = special.ndtri([0.26, 0.1])
    for _ in range(2):
        expected = np.nan_to_num(evaluate(model, points).cases.sum(axis=0), nan=1.0, posinf=1.0)
        points[:, 1] = np.minimum(points[:, 1] + np.log((data.cases.sum() + 1) / np.maximum(expected, 1e-9)), -3)
    return points


def _evaluate(model: Model, z: Floats, random: np.random.Generator | None) -> Draws:
    data, settings, priors = model.data, model.settings, model.settings.priors
    p, bands = _transmission(model, z), len(data.ages)
    case_noise, death_noise = _exponential(z[8], priors.case_noise_mean), _exponential(z[9], priors.death_noise_mean)
    onsets = model.onsets(p, precise=random is None)
    total, due = onsets.sum(axis=0), model.due_by_now(onsets)
    younger = _shares(data.cases_by_age[:-1], z.shape[1], random) * np.exp(-z[4]) * total[-1] / total[:-1]
    ascertainment = settings.oldest_ascertainment * np.concatenate([younger, np.ones((1, z.shape[1]))])
    fatality = np.exp(z[3]) * _shares(data.deaths_by_age, z.shape[1], random) / due
    cases, deaths = model.expected_cases(onsets, ascertainment), model.expected_deaths(onsets, fatality)
    likelihood = log_negative_binomial(data.cases, cases, case_noise) + log_negative_binomial(
        data.deaths, deaths, death_noise
    )
    likelihood += data.cases_by_age[-1] * special.log_expit(z[4]) + data.cases_by_age[:-1].sum() * special.log_expit(
        -z[4]
    )
    prior = (
        _log_beta(p.beta, priors.transmission)
        + _log_beta(p.seeded, priors.seeded_share)
        + _log_beta(p.symptomatic, priors.symptomatic_share)
        + _log_beta(younger, priors.ascertainment).sum(axis=0)
        + _log_beta(fatality, priors.fatality).sum(axis=0)
        - (z[5:] ** 2).sum(axis=0) / 2
    )
    jacobian = (
        np.log(p.beta * p.seeded * p.symptomatic * (1 - p.symptomatic))
        + bands * z[3]
        - np.log(due).sum(axis=0)
        + np.log(total[-1] / total[:-1]).sum(axis=0)
        - (bands - 1) * z[4]
    )
    excess = np.maximum(np.log(np.concatenate([[p.beta, p.seeded], younger, fatality])), 0)
    limits = np.where(excess.any(axis=0), -np.inf, 0) if random else -((excess / _SOFT_LIMIT) ** 2).sum(axis=0) / 2
    density = likelihood + prior + jacobian + limits
    density = np.where(np.isfinite(density), density, -np.inf)
    return Draws(
        density, p.beta, p.symptomatic, case_noise, death_noise, ascertainment, fatality, total, due, cases, deaths
    )


def _transmission(model: Model, z: Floats) -> Transmission:
    priors = model.settings.priors
    symptomatic = special.expit(z[2])
    gentlest, steepest = priors.control_steepness
    return Transmission(
        beta=np.exp(z[0]) / symptomatic,
        remaining=special.betaincinv(*priors.remaining_transmission, special.ndtr(z[5])),
        steepness=gentlest + (steepest - gentlest) * special.ndtr(z[6]),
        lag=_exponential(z[7], priors.control_lag_mean),
        seeded=np.exp(z[1]) / symptomatic,
        symptomatic=symptomatic,
    )


def _exponential(quantile: Floats, mean: float) -> Floats:
    return -mean * special.log_ndtr(-quantile)


def _log_beta(values: Floats, prior: tuple[float, float]) -> Floats:
    return special.xlogy(prior[0] - 1, values) + special.xlog1py(prior[1] - 1, -np.minimum(values, 1 - 1e-9))


def _shares(counts: Floats, draws: int, random: np.random.Generator | None) -> Floats:
    if random is None:
        return np.repeat(((counts + 1) / (counts + 1).sum())[:, None], draws, axis=1)
    return random.dirichlet(counts + 1, draws).T
