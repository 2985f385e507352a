"""The delay from case to death, and how many cases should by now have a known outcome."""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import exp, lgamma, log, sqrt

import numpy as np
from scipy import special

from monitor.counts.arrays import Floats, divide
from monitor.settings.delay import DelaySettings

_Z95 = float(special.ndtri(0.95))
# Deaths more than a year after the case are too few to matter, and would slow every convolution.
_LONGEST_DELAY = 365
# Brackets for root finding, wide enough for every delay that the settings accept.
_GAMMA_SHAPES, _WEIBULL_SHAPES = (0.02, 1e6), (0.05, 1e4)


@dataclass(frozen=True)
class Delay:
    """A distribution of days. For the lognormal, `shape` is sigma and `scale` the median."""

    family: str
    shape: float
    scale: float
    daily: str = "midpoint"

    def cdf(self, days: Floats) -> Floats:
        """F: the share of deaths that have happened within these days of the case."""
        scaled = np.maximum(days, 0) / self.scale
        with np.errstate(divide="ignore", over="ignore"):
            if self.family == "lognormal":
                return special.ndtr(np.log(scaled) / self.shape)
            return special.gammainc(self.shape, scaled) if self.family == "gamma" else -np.expm1(-(scaled**self.shape))

    def by_whole_days(self) -> Floats:
        """F(k + ½) for each lag k of whole days, as `outcomes` takes a delay."""
        return self.cdf(np.arange(_LONGEST_DELAY) + 0.5)

    def quantile(self, share: float) -> float:
        """The days within which this share of deaths have happened."""
        if self.family == "lognormal":
            return self.scale * exp(self.shape * special.ndtri(share))
        if self.family == "gamma":
            return self.scale * float(special.gammaincinv(self.shape, share))
        return self.scale * (-log(1 - share)) ** (1 / self.shape)

    @property
    def mean(self) -> float:
        if self.family == "lognormal":
            return self.scale * exp(self.shape**2 / 2)
        return self.scale * (self.shape if self.family == "gamma" else exp(lgamma(1 + 1 / self.shape)))

    def stretched(self, factor: float) -> "Delay":
        """The same shape, with every quantile multiplied by `factor`."""
        return replace(self, scale=self.scale * factor)

    def known_outcomes(self, cases: Floats) -> Floats:
        """K(t) = Σ c(j)·F(t − j), from new cases c shaped (…, day).

        `daily` says how the continuous F is applied to a lag of k whole days. `midpoint` takes F(k + ½) and `start`
        F(k). `truncated` (Moraga et al. 2020) allows no death on the day of the case, and rescales to the T days
        observed: (F(k + ½) − F(½)) / (F(T + ½) − F(½)).
        """
        lags = np.arange(cases.shape[-1], dtype=float)
        if self.daily != "truncated":
            return convolve(cases, self.cdf(lags + 0.5 * (self.daily == "midpoint")))
        same_day = self.cdf(np.array(0.5))
        return divide(convolve(cases, self.cdf(lags + 0.5) - same_day), self.cdf(lags + 1.5) - same_day, 0.0)


def convolve(series: Floats, kernel: Floats) -> Floats:
    """Σ series(j)·kernel(t − j) along the last axis, for each day t of the series."""
    # Direct sums, not FFT: a stratum with no cases must have exactly none.
    length = series.shape[-1]
    rows = [np.convolve(row, kernel)[:length] if row.any() else row for row in series.reshape(-1, length)]
    return np.array(rows, float).reshape(series.shape)


@lru_cache(maxsize=64)
def delay_from(settings: DelaySettings) -> Delay:
    """The distribution that has the stated moments, quantiles or parameters."""
    if settings.median:
        shape = settings.sigma or _shape_from_quantiles(settings.family, (settings.p95 or 0) / settings.median)
        scale = settings.median / Delay(settings.family, shape, 1).quantile(0.5)
    elif settings.mean:
        shape, unit_mean = _shape_from_cv(settings.family, settings.cv or (settings.sd or 0) / settings.mean)
        scale = settings.mean / unit_mean
    else:
        shape, scale = settings.parameters["shape"], settings.parameters["scale"]
    return Delay(settings.family, shape, scale, settings.daily)


def _shape_from_quantiles(family: str, ratio: float) -> float:
    """The shape at which the 95th percentile is `ratio` times the median."""
    if family == "lognormal":
        return log(ratio) / _Z95
    if family == "weibull":
        return log(log(0.05) / log(0.5)) / log(ratio)
    from scipy.optimize import brentq

    return brentq(lambda k: special.gammaincinv(k, 0.95) / special.gammaincinv(k, 0.5) - ratio, *_GAMMA_SHAPES)


def _shape_from_cv(family: str, cv: float) -> tuple[float, float]:
    """The shape that gives this coefficient of variation, and the mean at a scale of one."""
    if family == "lognormal":
        return sqrt(log(1 + cv**2)), sqrt(1 + cv**2)
    if family == "gamma":
        return 1 / cv**2, 1 / cv**2
    from scipy.optimize import brentq

    shape = brentq(lambda k: lgamma(1 + 2 / k) - 2 * lgamma(1 + 1 / k) - log(1 + cv**2), *_WEIBULL_SHAPES)
    return shape, exp(lgamma(1 + 1 / shape))
