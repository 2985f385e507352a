"""One whole fit, from counts to estimates that say how far they can be trusted."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from monitor.counts.model import Floats
from monitor.counts.strata import ALL
from monitor.estimators.seir.model import Data, Model
from monitor.estimators.seir.optimise import find_modes
from monitor.estimators.seir.posterior import Draws, evaluate, starting_points
from monitor.estimators.seir.quantities import METHODS, Quantity, predicted, reported_quantities
from monitor.estimators.seir.sampler import adapt, around, effective_size, pareto_smooth
from monitor.settings.seir import SeirSettings

# Rounds of adaptation, draws in each, and final draws: the first try, one that goes on from it, and a patient one.
_EFFORTS = ((3, 4000, 12_000), (1, 4000, 12_000), (8, 8000, 24_000))
_LARGEST_K = 0.7
_SMALLEST_ESS = 1000
_RESAMPLED = 24_000
_FEWEST_DAYS = 10
LONGEST_WAVE = 250
_SETTLED_DAYS = 21


@dataclass(frozen=True)
class Fit:
    quantities: list[Quantity]
    note: str
    diagnostics: dict[str, Any] = field(default_factory=dict)
    # For cases and deaths, by day: observed, and the median, low and high of the prediction.
    curves: dict[str, list[list[float]]] = field(default_factory=dict)


def no_fit(reason: str, diagnostics: dict[str, Any] | None = None) -> Fit:
    return Fit([Quantity(method, ALL, np.nan, np.nan, np.nan) for method in METHODS], reason, diagnostics or {})


def fit(data: Data, settings: SeirSettings) -> Fit:
    """Runs in a worker process. One BLAS thread, so that every executor gives the same digits."""
    if obstacle := _obstacle(data, settings):
        return no_fit(obstacle)
    with threadpool_limits(1):
        return _fit(Model(data, settings), np.random.default_rng(settings.seed))


def _obstacle(data: Data, settings: SeirSettings) -> str:
    if data.deaths.sum() < settings.min_deaths:
        return f"Too few deaths ({data.deaths.sum():.0f}): below {settings.min_deaths} the answer is mostly the prior."
    if not _FEWEST_DAYS <= len(data.cases) <= LONGEST_WAVE:
        return f"The model takes one wave of {_FEWEST_DAYS} to {LONGEST_WAVE} days. Check first_day and last_day."
    if len(data.ages) < 2 or data.cases_by_age[-1] <= 0 or data.deaths_by_age.sum() <= 0:
        return "The model needs cases and deaths in at least two age bands, with cases in the oldest."
    return ""


def _fit(model: Model, random: np.random.Generator) -> Fit:
    modes = find_modes(lambda points: evaluate(model, points).log_density, starting_points(model, random))
    if not modes:
        return no_fit("No reliable estimate: the model cannot produce these counts under its settings.")
    proposal, diagnostics = around(modes), {}
    for rounds, size, final in _EFFORTS:
        for _ in range(rounds):
            proposal = adapt(proposal, lambda points: evaluate(model, points, random).log_density, size, random)
        points = proposal.draw(final, random)
        draws = evaluate(model, points, random)
        if not np.isfinite(draws.log_density).any():
            continue
        weights, k = pareto_smooth(draws.log_density - proposal.log_density(points))
        diagnostics = {"pareto_k": min(round(k, 3), 99), "ess": round(effective_size(weights)), "draws": final}
        if k < _LARGEST_K and effective_size(weights) > _SMALLEST_ESS:
            return _report(model, draws.take(random.choice(final, _RESAMPLED, p=weights)), diagnostics, random)
    return no_fit("No reliable estimate: the sampler failed its diagnostics.", diagnostics)


def _report(model: Model, draws: Draws, diagnostics: dict[str, Any], random: np.random.Generator) -> Fit:
    some = draws.take(np.arange(2000))
    curves = {
        "cases": np.vstack([model.data.cases, predicted(some.cases, some.case_noise, random)]),
        "deaths": np.vstack([model.data.deaths, predicted(some.deaths, some.death_noise, random)]),
    }
    misfits = {
        name: round(_misfit(curve[0], means.mean(axis=1)), 3)
        for (name, curve), means in zip(curves.items(), (some.cases, some.deaths), strict=True)
    }
    beta = float(np.median(draws.beta))
    return Fit(
        reported_quantities(model, draws, random),
        " ".join(_cautions(model.data.cases, max(misfits.values()), beta)),
        diagnostics | {"beta": round(beta, 3), "misfit": misfits},
        {name: curve.round(1).tolist() for name, curve in curves.items()},
    )


def _smooth(daily: Floats) -> Floats:
    return np.convolve(daily, np.ones(7) / 7, "valid")


def _misfit(observed: Floats, expected: Floats) -> float:
    """The share of the weekly counts that the fit misplaces."""
    return float(np.abs(_smooth(observed - expected)).sum() / max(_smooth(observed).sum(), 1))


def _cautions(cases: Floats, misfit: float, beta: float) -> list[str]:
    weekly = _smooth(cases)
    cautions = []
    if len(weekly) + 2 - weekly.argmax() < _SETTLED_DAYS or weekly[-1] > 0.6 * weekly.max():
        cautions.append("Provisional: until well after the peak, estimates can drift beyond their intervals.")
    rims = np.minimum(np.maximum.accumulate(weekly), np.maximum.accumulate(weekly[::-1])[::-1])
    if ((weekly < 0.6 * rims) & (rims > 0.2 * weekly.max())).any():
        cautions.append("Cases show a second wave, which the model cannot follow. Set last_day before it.")
    if misfit > 0.25:
        cautions.append(f"The fit is poor: it misplaces {misfit:.0%} of the weekly cases or deaths.")
    if beta > 0.95:
        cautions.append("Transmission per contact is at its limit: the contacts are probably too few.")
    return cautions
