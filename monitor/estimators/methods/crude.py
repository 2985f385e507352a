"""The crude case fatality ratio."""

from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.result import Estimate, Reason, proportion


def crude(curves: Curves, assumptions: Assumptions) -> Estimate:
    """D / C. It takes every outcome as known, so it is too low while cases are rising."""
    return proportion(
        curves.deaths,
        curves.rounded_if_spread(curves.cases),
        assumptions.interval,
        curves.observed_share,
        empty=Reason.NO_CASES,
        excess=Reason.MORE_DEATHS_THAN_CASES,
    )
