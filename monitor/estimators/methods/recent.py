"""The delay-adjusted CFR of a recent window, after the time-varying ratio of the R package cfr."""

from monitor.counts.model import DECIMALS
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.result import Estimate, Reason, proportion


def recent(curves: Curves, assumptions: Assumptions) -> Estimate:
    """(D(t) − D(t − w)) / (K(t) − K(t − w)), where w is `recent_days`."""
    before = curves.earlier(assumptions.outbreak.recent_days)
    deaths = (curves.deaths - before.deaths).round(DECIMALS)
    known = curves.known_outcomes(assumptions.delay) - before.known_outcomes(assumptions.delay)
    return proportion(deaths, known, assumptions.interval, curves.observed_share).unless(
        (curves.panel.deaths_by_case, Reason.DEATHS_BY_CASE), ((known >= 0) & (known < 1), Reason.NO_OUTCOMES)
    )
