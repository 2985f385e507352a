"""One group's risk over another's."""

from dataclasses import replace

import numpy as np

from monitor.counts.model import Floats, Ints, divide
from monitor.counts.strata import ALL, FEMALE, MALE, Stratum
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.intervals import exact
from monitor.estimators.result import Estimate, Reason, Remark, without_interval


def relative_risk(curves: Curves, given: Assumptions) -> Estimate:
    """Deaths per head, over that of the oldest men (Moraga et al. 2020, figure 8)."""
    people = np.broadcast_to(given.people(curves), curves.shape)
    sex = MALE if curves.rows(by_age=True, sex=MALE) and not np.isnan(people[-1]).any() else ALL
    oldest = curves.rows(by_age=True, sex=sex)[-1]
    own, other = np.arange(len(people)), np.full(len(people), oldest)
    estimate = _ratio(curves, people, own, other, given).unless(
        (np.isnan(people + people[oldest]), Reason.NO_POPULATION)
    )
    return estimate.remarking(Remark(True, f"Relative to {curves.cells[oldest].describe()}."))


def male_to_female(curves: Curves, given: Assumptions) -> Estimate:
    """The delay-adjusted CFR of males over that of females of the same age."""
    males, females = (
        np.array([curves.cells.index(Stratum(c.age, sex)) for c in curves.cells]) for sex in (MALE, FEMALE)
    )
    known = curves.known(given.delay)
    estimate = _ratio(curves, known, males, females, given)
    excess = curves.deaths > known
    return estimate.unless(
        (~(np.minimum(known[males], known[females]) > 1e-9), Reason.NO_OUTCOMES),
        (excess[males] | excess[females], Reason.MORE_DEATHS_THAN_OUTCOMES),
    )


def _ratio(curves: Curves, exposed: Floats, own: Ints, other: Ints, given: Assumptions) -> Estimate:
    rates = divide(curves.deaths, np.where(exposed > 1e-9, exposed, 0))
    estimate = without_interval(divide(rates[own], rates[other]), rates[own], rates[other]).unless(
        (np.minimum(rates[own], rates[other]) < 0, Reason.NEGATIVE), (~(rates[other] > 0), Reason.NO_REFERENCE_DEATHS)
    )
    if given.interval:
        # Given their sum, the deaths of two groups are binomial, which gives exact limits for a ratio of rates.
        seen = np.nan_to_num(np.maximum(curves.deaths * curves.observed_share, 0))
        watched = exposed * curves.observed_share
        per_death = divide(watched[other], np.where(watched[own] > 1e-9, watched[own], 0))
        low, high = (divide(p, 1 - p) * per_death for p in exact(seen[own], seen[own] + seen[other]))
        itself = (own == other)[:, None]
        estimate = replace(estimate, low=np.where(itself, 1.0, low), high=np.where(itself, 1.0, high))
    grounds = curves.qualify(without_interval(rates)).reason
    return curves.qualify(estimate.withheld(grounds[other]).withheld(grounds[own]))
