"""Deaths over the cases whose outcome should be known (Garske et al. 2009)."""

from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.result import Estimate, proportion


def delay_adjusted(curves: Curves, given: Assumptions) -> Estimate:
    known = curves.whole(curves.known(given.delay))
    return curves.qualify(proportion(curves.deaths, known, given.interval, curves.observed_share), given.delay)
