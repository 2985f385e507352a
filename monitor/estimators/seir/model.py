"""Transmission, deaths and the likelihood. Parameters come in batches: the last axis is the draw."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from scipy import special

from monitor.counts import Floats
from monitor.estimators.delay import delay_from
from monitor.settings.seir import SeirSettings

# Nobody dies on the day of onset, so day 1 would otherwise have a likelihood of zero.
DEATH_FLOOR = 1e-9


@dataclass(frozen=True)
class Data:
    """Daily series for days 1 to T, totals by band, and contacts with a row for the band at risk."""

    cases: Floats
    deaths: Floats
    ages: tuple[str, ...]
    population: Floats
    cases_by_age: Floats
    deaths_by_age: Floats
    contacts: Floats


@dataclass(frozen=True)
class Transmission:
    beta: Floats
    remaining: Floats
    steepness: Floats
    lag: Floats
    seeded: Floats
    symptomatic: Floats


@dataclass(frozen=True)
class Model:
    data: Data
    settings: SeirSettings

    @property
    def days(self) -> int:
        return len(self.data.cases)

    @property
    def control_time(self) -> int:
        return (self.settings.control_day - self.settings.first_day).days + 1

    @property
    def rates(self) -> tuple[float, float, float]:
        """Of leaving the latent, the presymptomatic and the infectious stage."""
        s = self.settings
        ending = (1 - s.presymptomatic_share) / (s.generation_days - s.incubation_days)
        return 1 / (s.incubation_days - s.presymptomatic_days), 1 / s.presymptomatic_days, ending

    def kappa(self, symptomatic: Floats) -> Floats:
        """Relative infectiousness without symptoms. NaN where the settings allow none."""
        _, onset, ending = self.rates
        share = self.settings.presymptomatic_share
        below = (1 - share) * ending - (1 - symptomatic) * share * onset
        return share * onset * symptomatic / np.where(below > 0, below, np.nan)

    @cached_property
    def death_delays(self) -> Floats:
        """The chance of dying 1, 2, … days after onset."""
        mass = np.diff(delay_from(self.settings.delay).cdf(np.arange(self.settings.longest_delay_days + 1) + 0.5))
        return mass / mass.sum()

    @cached_property
    def lag_matrix(self) -> Floats:
        """(day of death, day of onset)."""
        lags = np.subtract.outer(np.arange(self.days), np.arange(self.days))
        return np.concatenate([[0], self.death_delays, np.zeros(self.days)])[np.maximum(lags, 0)]

    def onsets(self, p: Transmission) -> Floats:
        """People whose symptoms start, shaped (day, band, draw); by fourth-order Runge–Kutta on four states."""
        latent_rate, onset_rate, ending_rate = self.rates
        shares = (self.data.population / self.data.population.sum())[:, None]
        mixing = self.data.contacts / shares.T
        kappa = self.kappa(p.symptomatic)
        inflow = (p.symptomatic + kappa * (1 - p.symptomatic)) * onset_rate
        # The method is stable only while rate × step stays below 2.78.
        per_day = max(2, ceil(max(self.rates) / 1.4))
        step = 1 / per_day
        times = np.arange(2 * per_day * self.days + 1)[:, None] * step / 2
        force = p.beta * (
            p.remaining + (1 - p.remaining) * special.expit(p.steepness * (self.control_time + p.lag - times))
        )

        def change(state: Floats, beta: Floats) -> Floats:
            susceptible, latent, presymptomatic, infectious = state
            infected = (mixing @ (infectious + kappa * presymptomatic)) * beta * susceptible
            maturing = latent_rate * latent
            return np.array(
                [
                    -infected,
                    infected - maturing,
                    maturing - onset_rate * presymptomatic,
                    inflow * presymptomatic - ending_rate * infectious,
                ]
            )

        state = np.zeros((4, len(shares), len(p.beta)))
        state[0], state[1] = (1 - p.seeded) * shares, p.seeded * shares
        waiting = [state[:3].sum(axis=0)]
        for index in range(per_day * self.days):
            first = change(state, force[2 * index])
            second = change(state + step / 2 * first, force[2 * index + 1])
            third = change(state + step / 2 * second, force[2 * index + 1])
            fourth = change(state + step * third, force[2 * index + 2])
            state = state + step / 6 * (first + 2 * (second + third) + fourth)
            if (index + 1) % per_day == 0:
                waiting.append(state[:3].sum(axis=0))
        return np.maximum(-np.diff(waiting, axis=0), 1e-300) * p.symptomatic * self.data.population.sum()

    def due_by_now(self, onsets: Floats) -> Floats:
        """W: for each band, the onsets whose deaths would have happened by day T."""
        return np.tensordot(self.lag_matrix.sum(axis=0), onsets, 1)

    def expected_cases(self, onsets: Floats, ascertainment: Floats) -> Floats:
        return self.settings.share_with_onset * np.einsum("tkn,kn->tn", onsets, ascertainment)

    def expected_deaths(self, onsets: Floats, fatality: Floats) -> Floats:
        deaths = self.lag_matrix @ np.einsum("tkn,kn->tn", onsets, fatality) + DEATH_FLOOR * len(fatality)
        return self.settings.share_deaths_reported * deaths


def log_negative_binomial(counts: Floats, means: Floats, extra: Floats) -> Floats:
    """Summed over days, for a variance of mean × (1 + extra)."""
    size, counts = means / extra, counts[:, None]
    terms = special.gammaln(counts + size) - special.gammaln(size) - special.gammaln(counts + 1)
    return (terms + counts * np.log(extra) - (counts + size) * np.log1p(extra)).sum(axis=0)
