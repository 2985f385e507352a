"""One whole fit, from counts to estimates that say how far they can be trusted."""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from monitor.counts.strata import ALL
from monitor.estimators.seir.cautions import cautions, misfit
from monitor.estimators.seir.model import SeirData, SeirModel
from monitor.estimators.seir.optimise import find_modes
from monitor.estimators.seir.posterior import Draws, evaluate, starting_points
from monitor.estimators.seir.quantities import QUANTITIES, Quantity, predicted, reported_quantities
from monitor.estimators.seir.sampler import adapt, around, effective_size, pareto_smooth
from monitor.estimators.seir.summary import Diagnostics, FitSummary, FittedCurve
from monitor.settings.seir import SeirSettings

# Rounds of adaptation, draws in each, and final draws: the first try, one that goes on from it, and a patient one.
_EFFORTS = ((3, 4000, 12_000), (1, 4000, 12_000), (8, 8000, 24_000))
# Above this Pareto k, importance sampling is unreliable (Vehtari et al. 2024).
_LARGEST_K = 0.7
# An infinite k cannot be stored as JSON.
_LARGEST_STORED_K = 99
# Enough for 25 effective draws beyond each limit of a 95% interval.
_FEWEST_EFFECTIVE_DRAWS = 1000
# Draws behind the reported quantities, and behind the fitted curves of a chart.
_RESAMPLED, _DRAWS_FOR_CURVES = 24_000, 2000
# Ten parameters need at least as many days. No single wave is longer than this, and each day costs time.
_FEWEST_DAYS, LONGEST_WAVE = 10, 250


@dataclass(frozen=True)
class SeirFit:
    quantities: list[Quantity]
    note: str
    summary: FitSummary


def no_fit(reason: str, diagnostics: Diagnostics | None = None) -> SeirFit:
    return SeirFit(
        [Quantity(method, ALL, np.nan, np.nan, np.nan) for method in QUANTITIES], reason, FitSummary(diagnostics)
    )


def fit(data: SeirData, settings: SeirSettings) -> SeirFit:
    """Runs in a worker process. One BLAS thread, so that every executor gives the same digits."""
    if obstacle := _obstacle(data, settings):
        return no_fit(obstacle)
    with threadpool_limits(1):
        return _fit(SeirModel(data, settings), np.random.default_rng(settings.seed))


def _obstacle(data: SeirData, settings: SeirSettings) -> str:
    if data.deaths.sum() < settings.min_deaths:
        return f"Too few deaths ({data.deaths.sum():.0f}): below {settings.min_deaths} the answer is mostly the prior."
    if not _FEWEST_DAYS <= len(data.cases) <= LONGEST_WAVE:
        return f"The model takes one wave of {_FEWEST_DAYS} to {LONGEST_WAVE} days. Check first_day and last_day."
    if len(data.ages) < 2 or data.cases_by_age[-1] <= 0 or data.deaths_by_age.sum() <= 0:
        return "The model needs cases and deaths in at least two age bands, with cases in the oldest."
    return ""


def _fit(model: SeirModel, random: np.random.Generator) -> SeirFit:
    """Adaptive importance sampling from around the modes, with more effort each time that the diagnostics fail."""
    modes = find_modes(lambda points: evaluate(model, points).log_density, starting_points(model, random))
    if not modes:
        return no_fit("No reliable estimate: the model cannot produce these counts under its settings.")
    proposal, diagnostics = around(modes), None
    for rounds, size, final in _EFFORTS:
        for _ in range(rounds):
            proposal = adapt(proposal, lambda points: evaluate(model, points, random).log_density, size, random)
        points = proposal.draw(final, random)
        draws = evaluate(model, points, random)
        if not np.isfinite(draws.log_density).any():
            continue
        weights, k = pareto_smooth(draws.log_density - proposal.log_density(points))
        diagnostics = Diagnostics(min(round(k, 3), _LARGEST_STORED_K), round(effective_size(weights)), final)
        if k < _LARGEST_K and effective_size(weights) > _FEWEST_EFFECTIVE_DRAWS:
            return _report(model, draws.take(random.choice(final, _RESAMPLED, p=weights)), diagnostics, random)
    return no_fit("No reliable estimate: the sampler failed its diagnostics.", diagnostics)


def _report(model: SeirModel, draws: Draws, diagnostics: Diagnostics, random: np.random.Generator) -> SeirFit:
    sample = draws.take(np.arange(_DRAWS_FOR_CURVES))
    curves, misfits = {}, {}
    for measure, observed, means, noise in [
        ("cases", model.data.cases, sample.cases, sample.case_noise),
        ("deaths", model.data.deaths, sample.deaths, sample.death_noise),
    ]:
        curves[measure] = FittedCurve(*np.vstack([observed, predicted(means, noise, random)]).round(1).tolist())
        misfits[measure] = round(misfit(observed, means.mean(axis=1)), 3)
    transmission = float(np.median(draws.beta))
    return SeirFit(
        reported_quantities(model, draws, random),
        " ".join(cautions(model.data.cases, max(misfits.values()), transmission)),
        FitSummary(replace(diagnostics, transmission_per_contact=round(transmission, 3), misfit=misfits), curves),
    )
