"""The delay adjustment of Nishiura et al. 2009, as Newall et al. 2020 apply it."""

from monitor.counts.arrays import divide
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.result import NOBODY, Estimate, Reason, proportion


def delay_adjusted_nishiura(curves: Curves, assumptions: Assumptions) -> Estimate:
    """D / (u·(C − D) + D), with u = K / C (Newall's equations 1 and 2): every death counts as a known outcome."""
    cases, deaths, known = curves.cases, curves.deaths, curves.known_outcomes(assumptions.delay)
    among = curves.rounded_if_spread(divide(known, cases, 0.0) * (cases - deaths) + deaths)
    return proportion(deaths, among, assumptions.interval, curves.observed_share).unless(
        (~(known > NOBODY), Reason.NO_OUTCOMES),
        (deaths > cases, Reason.MORE_DEATHS_THAN_CASES),
        (deaths > known * (1 + NOBODY), Reason.MORE_DEATHS_THAN_OUTCOMES),
    )
