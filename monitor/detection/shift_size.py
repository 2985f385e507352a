"""How large a detected shift is, and when it began.

An earlier, smaller shift looks much like a later, larger one, so the size is averaged over all onsets.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.counts.arrays import Floats, divide
from monitor.detection.score_test import NEARLY_NO_DEATHS, ScoreTest
from monitor.detection.weeks import shares_since_onset
from monitor.estimators.delay import Delay
from monitor.estimators.intervals import TAIL

# The grid of |log factor|: steps of 2%, up to about fiftyfold.
_LOG_FACTORS = np.arange(0.02, 4, 0.02)
# The prior on the log of the factor is a Student t: halving or doubling is unusual, and tenfold is possible.
_PRIOR_SCALE, _PRIOR_FREEDOM = 0.5, 4
# The grid of leads, the days from an onset to the tested day. The shortest is the delay's lower quartile, and at least
# three days. The longest is the median delay plus 50 days: an older shift would have been found earlier.
_SHORTEST_LEAD_QUANTILE, _SHORTEST_LEAD, _DAYS_BEYOND_MEDIAN, _LEAD_STEP = 0.25, 3, 50, 2


@dataclass(frozen=True)
class ShiftSize:
    factor: float
    limits: tuple[float, float]
    days_since_onset: int
    # Each week's deaths had nothing changed, newest first.
    expected: Floats


def size_of(test: ScoreTest, row: int, delay: Delay) -> ShiftSize:
    """The posterior median and 95% limits of the factor, and the mean onset, on a grid of factors and onsets.

    A week's mean is scale · μ · (1 + (factor − 1)·x), with μ and x as in `score_test` and the scale at its maximum.
    Each week's Poisson log likelihood is weighted by μ / variance, to allow for overdispersion.
    """
    weeks = test.usable[row]
    observed, fitted = test.observed[row, weeks], test.fitted[row, weeks]
    weights = divide(fitted, test.variance[row, weeks], 0.0)
    shortest = max(delay.quantile(_SHORTEST_LEAD_QUANTILE), _SHORTEST_LEAD)
    leads = np.arange(shortest, delay.quantile(0.5) + _DAYS_BEYOND_MEDIAN, _LEAD_STEP)
    log_factors = np.sign(test.z[row]) * _LOG_FACTORS
    # (factor, onset, week)
    means = fitted * (1 + np.expm1(log_factors)[:, None, None] * shares_since_onset(leads, delay)[:, weeks])
    scale = ((observed @ weights + NEARLY_NO_DEATHS) / (means @ weights))[..., None]
    log_likelihood = (special.xlogy(observed, scale * means) - scale * means) @ weights
    log_prior = -(_PRIOR_FREEDOM + 1) / 2 * np.log1p((log_factors / _PRIOR_SCALE) ** 2 / _PRIOR_FREEDOM)
    posterior = special.softmax(log_likelihood + log_prior[:, None])
    quantiles = np.searchsorted(posterior.sum(axis=1).cumsum(), [TAIL, 0.5, 1 - TAIL])
    nearest, median, farthest = np.exp(log_factors[quantiles]).tolist()
    return ShiftSize(
        factor=median,
        limits=(min(nearest, farthest), max(nearest, farthest)),
        days_since_onset=round(float(posterior.sum(axis=0) @ leads)),
        expected=test.fitted[row] * (posterior * scale[..., 0]).sum(),
    )
