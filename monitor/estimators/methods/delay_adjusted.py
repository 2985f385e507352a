"""The CFR among the cases whose outcome should be known."""

from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.result import Estimate, proportion


def delay_adjusted(curves: Curves, assumptions: Assumptions) -> Estimate:
    """D / K (Garske et al. 2009). The binomial interval takes the delay, and so K, as exact."""
    known = curves.rounded_if_spread(curves.known_outcomes(assumptions.delay))
    return proportion(curves.deaths, known, assumptions.interval, curves.observed_share)
