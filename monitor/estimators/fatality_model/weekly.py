"""The CFR of each week's cases, as the newest data show it."""

import numpy as np

from monitor.counts.arrays import Floats, Ints
from monitor.counts.days import WEEK
from monitor.counts.strata import ALL
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.fatality_model.fit import series_of
from monitor.estimators.fatality_model.pairs import evidence_of_pairs
from monitor.estimators.fatality_model.posterior import FEWEST_COHORTS, Ranged, posterior_at
from monitor.estimators.fatality_model.prior import LAGS, CandidateDelays, candidate_delays
from monitor.estimators.fatality_model.series import ModelSeries
from monitor.estimators.fatality_model.strata import relative_risks, scaled_to, share_out
from monitor.estimators.outcomes import lagged
from monitor.estimators.quality import objections
from monitor.estimators.result import Reason
from monitor.panel.model import Panel

# A cohort's CFR is read this many weeks on: the last time that it has one of its own in the filter.
_HINDSIGHT = FEWEST_COHORTS - 2
# The columns of the view cfr_by_week, as equally long arrays.
WeeklyColumns = dict[str, np.ndarray]


def cfr_by_week(curves: Curves, assumptions: Assumptions) -> WeeklyColumns | None:
    """For all ages and for each band, in weeks that end on the newest day. Weeks without cases are left out."""
    if not curves.panel.has_cases_and_deaths:
        return None
    series, delays = series_of(curves), candidate_delays(assumptions.delay_prior)
    newest = series.last_reported[-1]
    week_ends = np.arange(newest, series.first_position - 1, -WEEK)[::-1]
    if not len(week_ends):
        return None
    read_at = np.minimum(week_ends + WEEK * _HINDSIGHT, newest)
    cfr, cdfs = _overall_cfrs(series, delays, curves.panel, week_ends, read_at)

    in_week = lagged(series.cases, week_ends + LAGS, WEEK).sum(axis=-1)
    cases = scaled_to(np.maximum(in_week, 0), lagged(curves.daily("cases"), week_ends, WEEK).sum(axis=-1), curves)
    deaths = share_out(Ranged(*(part * cases[0] for part in cfr)), cases, relative_risks(curves, read_at, cdfs), curves)
    around = curves.on_days(read_at + curves.panel.first_day).within_last(WEEK * (_HINDSIGHT + 1))
    is_shown = (cases >= 1) & np.isin(objections(around), [0, Reason.DEATHS_BY_CASE.value])
    if curves.panel.ages_clash:
        is_shown[1:] = False
    rows, weeks = np.nonzero(is_shown & np.array([[stratum.sex == ALL] for stratum in curves.strata]))
    value, low, high = (np.minimum(part[rows, weeks] / cases[rows, weeks], 1) for part in deaths)
    ages = np.array([stratum.age for stratum in curves.strata], object)[rows]
    return {
        "day": week_ends[weeks] + curves.panel.first_day,
        "age": ages,
        "estimate": value,
        "ci_low": low,
        "ci_high": high,
    }


def _overall_cfrs(
    series: ModelSeries, delays: CandidateDelays, panel: Panel, week_ends: Ints, read_at: Ints
) -> tuple[Ranged, Floats]:
    """Each week's CFR, and the delay as it had been learned when that was read."""
    positions, chosen = np.unique(read_at, return_inverse=True)
    # The deaths among one case are its CFR. There is a group for each cohort that is read, empty where it is not.
    cohorts = (read_at - week_ends) // WEEK
    groups = np.zeros((_HINDSIGHT + 1, FEWEST_COHORTS, len(positions), len(delays.cdfs)))
    groups[cohorts, cohorts, chosen] = 1
    posterior = posterior_at(series, delays, positions, list(groups), evidence_of_pairs(panel, delays, positions))
    cfrs = np.array(posterior.deaths)[cohorts, :, chosen]
    return Ranged(*cfrs.T), posterior.delay_weights[chosen] @ delays.cdfs
