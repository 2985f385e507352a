"""Age-specific delay-adjusted CFRs, weighted to a fixed mix of cases (direct standardisation)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.counts.model import Floats
from monitor.counts.population import Population
from monitor.counts.strata import ALL, Band, Stratum
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.methods.delay_adjusted import delay_adjusted
from monitor.estimators.result import Estimate, Reason, Remark, without_interval

# The European Standard Population (Eurostat 2013), per 100,000.
STANDARD_MIX = {
    "0-4": 5000, "5-9": 5500, "10-14": 5500, "15-19": 5500, "20-24": 6000, "25-29": 6000, "30-34": 6500,
    "35-39": 7000, "40-44": 7000, "45-49": 7000, "50-54": 7000, "55-59": 6500, "60-64": 6000, "65-69": 5500,
    "70-74": 5000, "75-79": 4000, "80-84": 2500, "85-89": 1500, "90+": 1000,
}  # fmt: skip


def age_standardised(curves: Curves, given: Assumptions) -> Estimate:
    by_age = delay_adjusted(curves, given)
    weights = _weights(curves.panel.bands, given)
    value, low, high = np.full((3, *curves.shape), np.nan)
    for row, cell in enumerate(curves.cells):
        if cell.age == ALL:
            rows = np.array(curves.rows(by_age=True, sex=cell.sex))[weights > 0]
            own, centre = weights[weights > 0, None], by_age.value[rows]
            value[row] = (own * centre).sum(axis=0)
            # The bands' own limits, combined in quadrature on each side (Zou and Donner's MOVER).
            low[row] = value[row] - np.hypot.reduce(own * (centre - by_age.low[rows]), axis=0, initial=0)
            high[row] = value[row] + np.hypot.reduce(own * (by_age.high[rows] - centre), axis=0, initial=0)
    estimate = replace(without_interval(value), low=np.maximum(low, 0), high=np.minimum(high, 1)).unless(
        (curves.panel.ages_clash, Reason.AGES_CLASH), (np.isnan(value) | (weights.sum() < 0.95), Reason.BAND_MISSING)
    )
    mix = "`standard_mix`" if given.outbreak.standard_mix else "the European Standard Population"
    return curves.qualify(estimate.remarking(Remark(True, f"Cases weighted to {mix}.")), given.delay)


def _weights(bands: Sequence[Band], given: Assumptions) -> Floats:
    mix = Population({Stratum(age, ALL): n for age, n in (given.outbreak.standard_mix or STANDARD_MIX).items()})
    weights = np.nan_to_num([mix.count(band, may_cut=True) for band in bands]) / mix.count()
    return weights / weights.sum() if weights.sum() >= 0.95 else weights
