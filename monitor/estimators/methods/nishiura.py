"""The delay adjustment of Nishiura et al. 2009, as Newall et al. 2020 apply it (equations 1 and 2)."""

from monitor.counts.model import divide
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.result import Estimate, Reason, proportion


def delay_adjusted_nishiura(curves: Curves, given: Assumptions) -> Estimate:
    cases, deaths, known = curves.cases, curves.deaths, curves.known(given.delay)
    among = curves.whole(divide(known, cases, 0.0) * (cases - deaths) + deaths)
    estimate = proportion(deaths, among, given.interval, curves.observed_share).unless(
        (~(known > 1e-9), Reason.NO_OUTCOMES),
        (deaths > cases, Reason.MORE_DEATHS_THAN_CASES),
        (deaths > known * (1 + 1e-9), Reason.MORE_DEATHS_THAN_OUTCOMES),
    )
    return curves.qualify(estimate, given.delay)
