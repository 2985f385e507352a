"""CFRs as if every stratum had the attack rate of the best-ascertained one (Moraga et al. 2020)."""

import numpy as np

from monitor.counts.model import Floats, divide
from monitor.counts.strata import ALL
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.result import Estimate, Reason, proportion


def ascertainment_adjusted(curves: Curves, given: Assumptions) -> Estimate:
    return curves.qualify(_estimate(curves, given, 1.0))


def ascertainment_delay_adjusted(curves: Curves, given: Assumptions) -> Estimate:
    share = divide(curves.known(given.delay), curves.cases)
    return curves.qualify(_estimate(curves, given, np.where(np.isnan(share), share[0], share)), given.delay)


def _estimate(curves: Curves, given: Assumptions, share_known: Floats | float) -> Estimate:
    people = given.people(curves)
    levels = [curves.rows(by_age=True, sex=sex) for sex in (None, ALL)]
    finest = next((rows for rows in levels if rows and not np.isnan(people[rows]).any()), [])
    highest = divide(curves.cases[finest], people[finest]).max(axis=0, initial=0)
    among = curves.whole(given.alpha * people * highest * share_known)
    return proportion(curves.deaths, among, given.interval, curves.observed_share).unless(
        (np.isnan(people) | (not finest), Reason.NO_POPULATION),
        (curves.case_coverage(finest) < curves.min_coverage, Reason.POOR_COVERAGE),
    )
