"""The notes that say when a released method should not be taken at its word. All counts are simulated."""

import numpy as np
import pytest
from pydantic import ValidationError

from monitor.counts.strata import EVERYONE
from monitor.estimators.delay import delay_from
from monitor.settings.delay import DelaySettings
from monitor.settings.outbreaks import OutbreakSettings
from monitor.simulation.outbreaks import mean_deaths
from tests.support import analysis_of, counts_of, estimate_row, settled_counts

WAVE = (20_000 / np.cosh((np.arange(140) - 60) / 9) ** 2).round()


def wave(days, mean=14):
    deaths = mean_deaths(WAVE * 0.05, delay_from(DelaySettings(mean=mean, cv=0.7)))
    return analysis_of(counts_of(cases=WAVE[:days], deaths=deaths[:days]))


def note(analysis, method, age="all"):
    return estimate_row(analysis, method, age)["note"] or ""


@pytest.mark.parametrize("method", ["delay_adjusted", "delay_adjusted_nishiura", "recent"])
def test_a_result_hangs_on_the_delay_during_growth(method):
    assert "Hangs on the delay" in note(wave(50), method)


def test_a_settled_result_under_the_right_delay_has_no_note():
    assert not note(wave(140), "delay_adjusted") and not note(wave(50), "crude")


def test_a_delay_that_the_data_contradict_is_noted():
    assert "contradict its delay" in note(wave(140, mean=2), "delay_adjusted")


def test_one_report_of_totals_gives_only_the_crude_cfr():
    analysis = analysis_of(counts_of(cases=[90_000], deaths=[12]))
    assert estimate_row(analysis, "crude")["estimate"] == 12 / 90_000
    for method in ("eventual", "current", "delay_adjusted", "delay_adjusted_nishiura", "recent"):
        assert np.isnan(estimate_row(analysis, method)["estimate"])
    assert "no delay to adjust for" in note(analysis, "delay_adjusted")


@pytest.mark.parametrize(("recovered", "is_noted"), [(1, True), (70, False)])
def test_closed_case_is_noted_while_few_cases_are_closed(recovered, is_noted):
    analysis = analysis_of(counts_of(cases=[100] * 20, deaths=[9] * 20, recovered=[recovered] * 20))
    assert estimate_row(analysis, "closed_case")["estimate"] == pytest.approx(9 / (9 + recovered))
    assert ("Only 10% of cases are closed" in note(analysis, "closed_case")) == is_noted


@pytest.mark.parametrize(("share_with_age", "expected"), [(0, np.nan), (0.6, 0.1)])
def test_recent_by_age_uses_the_coverage_of_its_own_window(share_with_age, expected):
    known = np.where(np.arange(300) < 272, 1, share_with_age)
    counts = counts_of(
        [("0-69", "all"), ("70+", "all"), ("unknown", "all")],
        cases=np.array([[1000], [1000], [0]]) * np.ones(300),
        deaths=np.array([10 * known, 100 * known, 110 * (1 - known)]),
    )
    assert estimate_row(analysis_of(counts), "recent", "70+")["estimate"] == pytest.approx(expected, nan_ok=True)


def test_the_limits_of_an_ifr_widen_the_interval_and_their_absence_is_noted():
    counts = settled_counts([EVERYONE], cases=[10**6], deaths=[40_000])
    exact, ranged = (analysis_of(counts, ifr=ifr) for ifr in (0.01, {"value": 0.01, "low": 0.005, "high": 0.02}))
    row = estimate_row(ranged, "infections")
    assert (row["ci_low"], row["estimate"], row["ci_high"]) == pytest.approx((2e6, 4e6, 8e6), rel=0.01)
    assert "far too narrow" in note(exact, "infections") and "far too narrow" not in row["note"]


@pytest.mark.parametrize("limits", [{"low": 0.005}, {"low": 0.02, "high": 0.03}])
def test_the_limits_of_an_ifr_must_both_be_given_and_hold_it(limits):
    with pytest.raises(ValidationError, match="give both limits"):
        OutbreakSettings(ifr={"value": 0.01, **limits})


@pytest.mark.parametrize(("days", "is_noted"), [(200, False), (400, True)])
def test_a_long_series_is_too_long_for_one_ifr(days, is_noted):
    analysis = analysis_of(counts_of(cases=[1000] * days, deaths=[10] * days), ifr=0.005)
    assert ("no reinfection" in note(analysis, "infections")) == is_noted
