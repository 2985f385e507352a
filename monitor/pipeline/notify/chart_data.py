"""Computes the results that charts are drawn from."""

from collections.abc import Sequence

import numpy as np

from monitor.counts.strata import ALL, EVERYONE, Stratum
from monitor.detection.analysis import RegionAnalysis
from monitor.estimators.registry import METHODS
from monitor.estimators.result import Estimate
from monitor.panel.model import KNOWN_SEXES
from monitor.reports.charts.data import (
    CFR_METHODS,
    MOST_DAYS_CHARTED,
    PREVALENCE_METHODS,
    AgeProfile,
    EstimateHistory,
    EstimateSeries,
    RegionChartData,
    optional_chart,
)


@optional_chart
def region_chart_data(analysis: RegionAnalysis) -> RegionChartData:
    sexes = (ALL, *KNOWN_SEXES) if analysis.panel.has_sexes else (ALL,)
    cfrs = {method: METHODS[method].estimate(analysis.curves, analysis.assumptions) for method in ("eventual", "crude")}
    method = "crude" if cfrs["eventual"].reason[0, 0] else "eventual"
    return RegionChartData(
        history=estimate_history(analysis, [*CFR_METHODS, *PREVALENCE_METHODS], EVERYONE),
        weekly_deaths=analysis.detector.weekly_deaths() if analysis.detector else None,
        ages=[band.label for band in analysis.panel.bands],
        by_sex={sex: _age_profile(analysis, cfrs[method], sex) for sex in sexes},
        method=method,
    )


@optional_chart
def estimate_history(analysis: RegionAnalysis, methods: Sequence[str], stratum: Stratum) -> EstimateHistory | None:
    if stratum not in analysis.curves.strata:
        return None
    row, every_day = analysis.curves.strata.index(stratum), analysis.panel.period_end_days
    # Thinned from the newest day back, so that it is always among them.
    days = every_day[:: -(1 + len(every_day) // MOST_DAYS_CHARTED)][::-1]
    estimates = {method: analysis.estimate(method, days.tolist(), intervals=True) for method in methods}
    by_method = {method: _series(estimate, row) for method, estimate in estimates.items() if estimate}
    return EstimateHistory(days, analysis.deaths(stratum, days.tolist()), by_method)


def _age_profile(analysis: RegionAnalysis, cfr: Estimate, sex: str) -> AgeProfile:
    curves = analysis.curves
    bands = curves.rows_by_age(sex), 0
    return AgeProfile(
        _series(cfr, bands), curves.cases[bands], curves.deaths[bands], analysis.assumptions.people(curves)[bands]
    )


def _series(estimate: Estimate, index: int | tuple[list[int], int]) -> EstimateSeries:
    low, high = (np.where(estimate.is_in_doubt, np.nan, limit)[index] for limit in (estimate.low, estimate.high))
    return EstimateSeries(estimate.value[index], low, high, estimate.numerator[index])
