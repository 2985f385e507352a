"""CFRs as if every stratum had the attack rate of the best-ascertained one (Moraga et al. 2020)."""

import numpy as np

from monitor.counts.arrays import Floats, divide
from monitor.counts.strata import ALL
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.result import Estimate, Reason, proportion
from monitor.panel.model import KNOWN_SEXES


def ascertainment_adjusted(curves: Curves, assumptions: Assumptions) -> Estimate:
    """D / (α·population·m), where m is the highest cases per head of any stratum: the paper's "Adjusted 1"."""
    return _among_all_the_ill(curves, assumptions, 1.0)


def ascertainment_delay_adjusted(curves: Curves, assumptions: Assumptions) -> Estimate:
    """D / (α·population·m·K / C): the paper's "Adjusted 2". A stratum with no cases takes everyone's K / C."""
    share_known = divide(curves.known_outcomes(assumptions.delay), curves.cases)
    return _among_all_the_ill(curves, assumptions, np.where(np.isnan(share_known), share_known[0], share_known))


def _among_all_the_ill(curves: Curves, assumptions: Assumptions, share_known: Floats | float) -> Estimate:
    people = assumptions.people(curves)
    levels = [curves.rows_by_age(*KNOWN_SEXES), curves.rows_by_age(ALL)]
    finest = next((rows for rows in levels if rows and not np.isnan(people[rows]).any()), [])
    highest_attack_rate = divide(curves.cases[finest], people[finest]).max(axis=0, initial=0)
    among = curves.rounded_if_spread(assumptions.alpha * people * highest_attack_rate * share_known)
    return proportion(curves.deaths, among, assumptions.interval, curves.observed_share).unless(
        (np.isnan(people) | (not finest), Reason.NO_POPULATION),
        (curves.coverage("cases")[finest].min(axis=0, initial=1) < curves.min_coverage, Reason.POOR_COVERAGE),
    )
