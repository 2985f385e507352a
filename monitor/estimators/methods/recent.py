"""Deaths in a recent window, over the outcomes that became known in it (after cfr's time-varying ratio)."""

from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.result import Estimate, Reason, proportion


def recent(curves: Curves, given: Assumptions) -> Estimate:
    before = curves.earlier(given.outbreak.recent_days)
    known = curves.known(given.delay) - before.known(given.delay)
    estimate = proportion((curves.deaths - before.deaths).round(6), known, given.interval, curves.observed_share)
    estimate = estimate.unless(
        (curves.panel.deaths_by_case, Reason.DEATHS_BY_CASE), ((known >= 0) & (known < 1), Reason.NO_OUTCOMES)
    )
    return curves.qualify(estimate, given.delay)
