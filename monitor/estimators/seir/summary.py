"""What is kept of a fit beside its estimates."""

from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(frozen=True)
class Diagnostics:
    """Of the sampler; and, once that has passed, of the fit itself."""

    pareto_k: float
    effective_draws: int
    draws: int
    transmission_per_contact: float | None = None
    # For cases and deaths, the share of the weekly counts that the fit misplaces.
    misfit: dict[str, float] = field(default_factory=dict)


class FittedCurve(NamedTuple):
    """Daily counts, and the median and limits of what the fit predicts for them."""

    observed: list[float]
    median: list[float]
    low: list[float]
    high: list[float]


@dataclass(frozen=True)
class FitSummary:
    diagnostics: Diagnostics | None = None
    # For cases and deaths. Empty where there is no estimate.
    curves: dict[str, FittedCurve] = field(default_factory=dict)
