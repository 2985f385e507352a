"""One group's risk over another's."""

from dataclasses import replace

import numpy as np

from monitor.counts.arrays import Floats, Ints, divide
from monitor.counts.strata import ALL, FEMALE, MALE, Stratum
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.intervals import exact
from monitor.estimators.quality import checked, objections
from monitor.estimators.result import NOBODY, Estimate, Reason, Remark, without_interval


def relative_risk(curves: Curves, assumptions: Assumptions) -> Estimate:
    """Deaths per head, over that of the oldest men (Moraga et al. 2020, figure 8)."""
    people = np.broadcast_to(assumptions.people(curves), curves.shape)
    sex = MALE if curves.rows_by_age(MALE) and not np.isnan(people[-1]).any() else ALL
    oldest = curves.rows_by_age(sex)[-1]
    every_row, oldest_row = np.arange(len(people)), np.full(len(people), oldest)
    estimate = _ratio(curves, people, every_row, oldest_row, assumptions).unless(
        (np.isnan(people + people[oldest]), Reason.NO_POPULATION)
    )
    return estimate.with_remarks(Remark(True, f"Relative to {curves.strata[oldest].describe()}."))


def male_to_female(curves: Curves, assumptions: Assumptions) -> Estimate:
    """The delay-adjusted CFR of males over that of females of the same age."""
    males, females = (
        np.array([curves.strata.index(Stratum(c.age, sex)) for c in curves.strata]) for sex in (MALE, FEMALE)
    )
    known = curves.known_outcomes(assumptions.delay)
    estimate = _ratio(curves, known, males, females, assumptions)
    excess = curves.deaths > known
    return estimate.unless(
        (~(np.minimum(known[males], known[females]) > NOBODY), Reason.NO_OUTCOMES),
        (excess[males] | excess[females], Reason.MORE_DEATHS_THAN_OUTCOMES),
    )


def _ratio(curves: Curves, exposed: Floats, group: Ints, reference: Ints, assumptions: Assumptions) -> Estimate:
    """For each stratum: deaths / exposed in the row `group`, over the same in the row `reference`.

    Given their sum, the deaths of two groups are binomial. The exact limits of that proportion, as odds, times the
    ratio of the exposed, are the limits of the ratio of rates.
    """
    rates = divide(curves.deaths, np.where(exposed > NOBODY, exposed, 0))
    estimate = without_interval(divide(rates[group], rates[reference]), rates[group], rates[reference]).unless(
        (np.minimum(rates[group], rates[reference]) < 0, Reason.NEGATIVE),
        (~(rates[reference] > 0), Reason.NO_REFERENCE_DEATHS),
    )
    if assumptions.interval:
        deaths = np.nan_to_num(np.maximum(curves.deaths * curves.observed_share, 0))
        observed = exposed * curves.observed_share
        scale = divide(observed[reference], np.where(observed[group] > NOBODY, observed[group], 0))
        low, high = (divide(p, 1 - p) * scale for p in exact(deaths[group], deaths[group] + deaths[reference]))
        is_itself = (group == reference)[:, None]
        estimate = replace(estimate, low=np.where(is_itself, 1.0, low), high=np.where(is_itself, 1.0, high))
    # A ratio needs sound counts in both of its groups.
    reasons = objections(curves)
    return checked(estimate.withheld(reasons[reference]).withheld(reasons[group]), curves)
