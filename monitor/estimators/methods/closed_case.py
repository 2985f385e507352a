"""Deaths over deaths and recoveries (medRxiv 10.1101/2020.05.13.20101022)."""

import numpy as np

from monitor.counts.model import Mask
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.result import Estimate, Reason, proportion

_SILENT_DAYS = 14
_LONGEST_ILLNESS = 42


def closed_case(curves: Curves, given: Assumptions) -> Estimate:
    deaths, recovered = curves.deaths, curves.count("recovered")
    estimate = proportion(deaths, deaths + recovered, given.interval, curves.observed_share)
    if "recovered" not in curves.scaled:
        return estimate.unless((True, Reason.NO_RECOVERIES))
    scaled = curves.scaled["recovered"]
    estimate = estimate.unless(
        (_stopped(curves), Reason.RECOVERIES_STOPPED),
        (recovered[0] <= 0, Reason.NO_RECOVERIES),
        (scaled.coverage[:, curves.days] < curves.min_coverage, Reason.POOR_COVERAGE),
    )
    return curves.qualify(estimate)


def _stopped(curves: Curves) -> Mask:
    recovered = curves.count("recovered")[0]
    closed = recovered + curves.deaths[0]
    peak = np.maximum.accumulate(curves.scaled["recovered"].counts[0])[curves.days]
    before = curves.earlier(_SILENT_DAYS)
    waiting = before.cases[0] - closed > np.maximum(10, 0.02 * closed)
    silent = (recovered <= before.count("recovered")[0]) & waiting
    overdue = closed < 0.5 * curves.earlier(_LONGEST_ILLNESS).cases[0]
    return (peak > 0) & (silent | overdue | (recovered < 0.8 * peak))
