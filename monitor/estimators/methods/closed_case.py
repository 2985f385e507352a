"""The CFR among cases that have died or recovered (medRxiv 10.1101/2020.05.13.20101022)."""

import numpy as np

from monitor.counts.arrays import Mask, divide
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.result import Estimate, Reason, Remark, proportion

# When a publisher stops counting recoveries the ratio drifts to 100%, so three signs of that are watched for.
# The limits are round numbers, checked on Korea's series, whose recoveries freeze in 2022.
# Silent: no new recovery for two weeks, though this many older cases, and this share of the closed ones, are open.
_SILENT_DAYS, _FEWEST_OPEN, _SMALLEST_OPEN_SHARE = 14, 10, 0.02
# Overdue: under half of the cases that are six weeks old have been closed.
_LONGEST_ILLNESS, _SMALLEST_CLOSED_SHARE = 42, 0.5
# Withdrawn: the running total has fallen below this share of its peak.
_SMALLEST_SHARE_OF_PEAK = 0.8


def closed_case(curves: Curves, assumptions: Assumptions) -> Estimate:
    """D / (D + R). It takes recoveries to be reported as promptly as deaths."""
    deaths, recovered = curves.deaths, curves.count("recovered")
    estimate = proportion(deaths, deaths + recovered, assumptions.interval, curves.observed_share)
    if "recovered" not in curves.totals:
        return estimate
    closed_share = divide(deaths + recovered, curves.cases)
    few_closed = Remark(
        closed_share < _SMALLEST_CLOSED_SHARE,
        "Only {:.0%} of cases are closed. Deaths are reported sooner than recoveries, so this is likely far too high.",
        (closed_share,),
        casts_doubt=True,
    )
    return estimate.with_remarks(few_closed).unless(
        (_recoveries_have_stopped(curves), Reason.RECOVERIES_STOPPED),
        (recovered[0] <= 0, Reason.NO_RECOVERIES),
        (curves.coverage("recovered") < curves.min_coverage, Reason.POOR_COVERAGE),
    )


def _recoveries_have_stopped(curves: Curves) -> Mask:
    recovered = curves.count("recovered")[0]
    closed = recovered + curves.deaths[0]
    peak = np.maximum.accumulate(curves.totals["recovered"].scaled[0])[curves.positions]
    before = curves.earlier(_SILENT_DAYS)
    has_open_cases = before.cases[0] - closed > np.maximum(_FEWEST_OPEN, _SMALLEST_OPEN_SHARE * closed)
    is_silent = (recovered <= before.count("recovered")[0]) & has_open_cases
    is_overdue = closed < _SMALLEST_CLOSED_SHARE * curves.earlier(_LONGEST_ILLNESS).cases[0]
    is_withdrawn = recovered < _SMALLEST_SHARE_OF_PEAK * peak
    return (peak > 0) & (is_silent | is_overdue | is_withdrawn)
