"""How large a detected shift is, and when it began.

An earlier, smaller shift looks much like a later, larger one, so the size is averaged over all onsets.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.counts.model import Floats, divide
from monitor.detection.score_test import Evidence, shapes_of
from monitor.estimators.delay import Delay

_LOG_FACTORS = np.arange(0.02, 4, 0.02)
# The prior on the log of the factor is a Student t of this scale: halving or doubling is unusual, tenfold is possible.
_PRIOR_SCALE = 0.5


@dataclass(frozen=True)
class Size:
    """`expected` is each week's deaths had nothing changed, newest first; `lead` is days since the onset."""

    factor: float
    limits: tuple[float, float]
    lead: int
    expected: Floats


def size_of(evidence: Evidence, row: int, delay: Delay) -> Size:
    weeks = evidence.usable[row]
    observed, fitted = evidence.observed[row, weeks], evidence.fitted[row, weeks]
    precision = divide(fitted, evidence.variance[row, weeks], 0.0)
    leads = np.arange(max(delay.quantile(0.25), 3), delay.quantile(0.5) + 50, 2)
    shapes = shapes_of(leads, delay)[:, weeks]
    logs = np.sign(evidence.z[row]) * _LOG_FACTORS
    means = fitted * (1 + np.expm1(logs)[:, None, None] * shapes)
    level = ((observed @ precision + 1e-3) / (means @ precision))[..., None]
    likelihood = (special.xlogy(observed, level * means) - level * means) @ precision
    posterior = special.softmax(likelihood - 2.5 * np.log1p((logs / _PRIOR_SCALE) ** 2 / 4)[:, None])
    near, middle, far = np.exp(logs[np.searchsorted(posterior.sum(axis=1).cumsum(), [0.025, 0.5, 0.975])]).tolist()
    lead = round(float(posterior.sum(axis=0) @ leads))
    return Size(
        middle, (min(near, far), max(near, far)), lead, evidence.fitted[row] * (posterior * level[..., 0]).sum()
    )
