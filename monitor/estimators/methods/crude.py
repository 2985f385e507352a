"""Deaths over cases."""

from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.result import Estimate, Reason, proportion


def crude(curves: Curves, given: Assumptions) -> Estimate:
    reasons = (Reason.NO_CASES, Reason.MORE_DEATHS_THAN_CASES)
    return curves.qualify(
        proportion(curves.deaths, curves.whole(curves.cases), given.interval, curves.observed_share, *reasons)
    )
