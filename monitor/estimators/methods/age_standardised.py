"""Age-specific delay-adjusted CFRs, weighted to a fixed mix of cases (direct standardisation)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.counts.arrays import Floats
from monitor.counts.population import STANDARD_POPULATION, population_by_age
from monitor.counts.strata import ALL, AgeBand
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.methods.delay_adjusted import delay_adjusted
from monitor.estimators.quality import checked
from monitor.estimators.result import Estimate, Reason, Remark, without_interval

# The region's bands must hold this share of the standard mix; the rest is too little to matter, and is left out.
_SMALLEST_WEIGHT_COVERED = 0.95


def age_standardised(curves: Curves, assumptions: Assumptions) -> Estimate:
    """p = Σ w(a)·p(a), over the delay-adjusted CFR p(a) and the standard weight w(a) of each band.

    The interval is Zou and Donner's MOVER, from each band's own limits l(a) and u(a):
    p − √Σ (w(a)·(p(a) − l(a)))² to p + √Σ (w(a)·(u(a) − p(a)))².
    """
    by_age = checked(delay_adjusted(curves, assumptions), curves)
    all_weights = _weights(curves.panel.bands, assumptions)
    weights = all_weights[all_weights > 0, None]
    value, low, high = np.full((3, *curves.shape), np.nan)
    for row, stratum in enumerate(curves.strata):
        if stratum.age == ALL:
            bands = np.array(curves.rows_by_age(stratum.sex))[all_weights > 0]
            cfrs = by_age.value[bands]
            value[row] = (weights * cfrs).sum(axis=0)
            low[row] = value[row] - np.hypot.reduce(weights * (cfrs - by_age.low[bands]), axis=0, initial=0)
            high[row] = value[row] + np.hypot.reduce(weights * (by_age.high[bands] - cfrs), axis=0, initial=0)
    estimate = replace(without_interval(value), low=np.maximum(low, 0), high=np.minimum(high, 1)).unless(
        (curves.panel.ages_clash, Reason.AGES_CLASH),
        (np.isnan(value) | (all_weights.sum() < _SMALLEST_WEIGHT_COVERED), Reason.BAND_MISSING),
    )
    mix = "`standard_mix`" if assumptions.outbreak.standard_mix else "the European Standard Population"
    return estimate.with_remarks(Remark(True, f"Cases weighted to {mix}."))


def _weights(bands: Sequence[AgeBand], assumptions: Assumptions) -> Floats:
    stated = assumptions.outbreak.standard_mix
    mix = population_by_age(stated) if stated else STANDARD_POPULATION
    weights = np.nan_to_num([mix.count(band, may_cut=True) for band in bands]) / mix.count()
    return weights / weights.sum() if weights.sum() >= _SMALLEST_WEIGHT_COVERED else weights
