"""The delay from case to death, and how many cases should by now have a known outcome."""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import exp, lgamma, log, sqrt

import numpy as np
from scipy import special

from monitor.counts.model import Floats, divide
from monitor.settings.delay import DelaySettings

_Z95 = float(special.ndtri(0.95))


@dataclass(frozen=True)
class Delay:
    """For the lognormal, `shape` is sigma and `scale` the median."""

    family: str
    shape: float
    scale: float
    daily: str = "midpoint"

    def cdf(self, days: Floats) -> Floats:
        scaled = np.maximum(days, 0) / self.scale
        with np.errstate(divide="ignore", over="ignore"):
            if self.family == "lognormal":
                return special.ndtr(np.log(scaled) / self.shape)
            return special.gammainc(self.shape, scaled) if self.family == "gamma" else -np.expm1(-(scaled**self.shape))

    def quantile(self, share: float) -> float:
        if self.family == "lognormal":
            return self.scale * exp(self.shape * special.ndtri(share))
        if self.family == "gamma":
            return self.scale * float(special.gammaincinv(self.shape, share))
        return self.scale * (-log(1 - share)) ** (1 / self.shape)

    def stretched(self, factor: float) -> "Delay":
        return replace(self, scale=self.scale * factor)

    def known_outcomes(self, cases: Floats) -> Floats:
        """K for each day, from new cases shaped (…, day)."""
        lags = np.arange(cases.shape[-1], dtype=float)
        if self.daily != "truncated":
            return convolve(cases, self.cdf(lags + 0.5 * (self.daily == "midpoint")))
        same_day = self.cdf(np.array(0.5))
        return divide(convolve(cases, self.cdf(lags + 0.5) - same_day), self.cdf(lags + 1.5) - same_day, 0.0)

    def outcomes_by_day(self, cases: Floats) -> Floats:
        """How many cases reach their outcome on each day."""
        return convolve(cases, np.diff(self.cdf(np.arange(min(cases.shape[-1], 365)) + 0.5), prepend=0.0))


def convolve(series: Floats, kernel: Floats) -> Floats:
    # Direct sums, not FFT: a stratum with no cases must have exactly none.
    length = series.shape[-1]
    rows = [np.convolve(row, kernel)[:length] if row.any() else row for row in series.reshape(-1, length)]
    return np.array(rows, float).reshape(series.shape)


@lru_cache(maxsize=64)
def delay_from(given: DelaySettings) -> Delay:
    if given.median:
        shape = given.sigma or _shape_from_quantiles(given.family, (given.p95 or 0) / given.median)
        scale = given.median / Delay(given.family, shape, 1).quantile(0.5)
    elif given.mean:
        shape, unit_mean = _shape_from_cv(given.family, given.cv or (given.sd or 0) / given.mean)
        scale = given.mean / unit_mean
    else:
        shape, scale = given.parameters["shape"], given.parameters["scale"]
    return Delay(given.family, shape, scale, given.daily)


def _shape_from_quantiles(family: str, ratio: float) -> float:
    if family == "lognormal":
        return log(ratio) / _Z95
    if family == "weibull":
        return log(log(0.05) / log(0.5)) / log(ratio)
    from scipy.optimize import brentq

    return brentq(lambda k: special.gammaincinv(k, 0.95) / special.gammaincinv(k, 0.5) - ratio, 0.02, 1e6)


def _shape_from_cv(family: str, cv: float) -> tuple[float, float]:
    """The shape, and the mean at a scale of one."""
    if family == "lognormal":
        return sqrt(log(1 + cv**2)), sqrt(1 + cv**2)
    if family == "gamma":
        return 1 / cv**2, 1 / cv**2
    from scipy.optimize import brentq

    shape = brentq(lambda k: lgamma(1 + 2 / k) - 2 * lgamma(1 + 1 / k) - log(1 + cv**2), 0.05, 1e4)
    return shape, exp(lgamma(1 + 1 / shape))
