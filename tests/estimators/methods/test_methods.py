import numpy as np
import pytest

from monitor.counts.population import Population
from monitor.counts.strata import Stratum
from monitor.estimators.columns import estimate_columns
from monitor.estimators.delay import Delay
from monitor.estimators.fit_delay import fit_delay
from monitor.estimators.learn_reference import learn_reference
from monitor.estimators.references import PUBLISHED_REFERENCES
from monitor.simulation.outbreaks import deaths_of
from tests.support import analysis_of, counts_of

SEVEN = PUBLISHED_REFERENCES["seven-countries"]


def settled(strata, **totals):
    """Everything happened long ago, so every outcome is known."""
    return counts_of(
        strata, **{m: np.pad(np.array(n)[:, None] / 20 * np.ones(20), ((0, 0), (0, 380))) for m, n in totals.items()}
    )


def find(analysis, method, age="all", sex="all"):
    columns = estimate_columns(analysis.curves, analysis.assumptions, [method])
    [row] = np.flatnonzero((columns["age"] == age) & (columns["sex"] == sex) & (columns["scenario"] == "main"))
    return {name: values[row] for name, values in columns.items()}


def test_unknown_ages_are_scaled_up_but_the_interval_keeps_its_width():
    ages = [("0-69", "all"), ("70+", "all"), ("unknown", "all")]
    old = find(analysis_of(settled(ages, cases=[800, 200, 0], deaths=[10, 50, 40])), "crude", "70+")
    assert old["estimate"] == pytest.approx(50 / 0.6 / 200) and "60.0% of deaths" in old["note"]
    as_if_seen = find(analysis_of(settled(ages[:2], cases=[800, 120], deaths=[10, 50])), "crude", "70+")
    assert (old["ci_low"], old["ci_high"]) == pytest.approx((as_if_seen["ci_low"], as_if_seen["ci_high"]))
    assert (
        "min_coverage"
        in find(analysis_of(settled(ages, cases=[800, 200, 0], deaths=[10, 20, 70])), "crude", "70+")["note"]
    )


def test_more_deaths_than_known_outcomes_gives_no_number():
    found = find(analysis_of(counts_of(cases=[50] * 4, deaths=[10] * 4)), "delay_adjusted")
    assert np.isnan(found["estimate"]) and "More deaths than known outcomes" in found["note"]


def test_an_opening_balance_is_owned_up_to_until_the_delay_has_passed():
    cases, deaths = [5000] + [100] * 59, [0] * 10 + [3] * 50
    assert (
        "opening balance"
        in find(analysis_of(counts_of(cases=cases[:20], deaths=deaths[:20])), "delay_adjusted")["note"]
    )
    assert find(analysis_of(counts_of(cases=cases, deaths=deaths)), "delay_adjusted")["note"] is None


@pytest.mark.parametrize("recovered", [[0] * 60, [90] * 40 + [0] * 20, [90] * 59 + [-5310]])
def test_closed_case_is_withheld_when_recoveries_stop(recovered):
    assert np.isnan(
        find(analysis_of(counts_of(cases=[100] * 60, deaths=[2] * 60, recovered=recovered)), "closed_case")["estimate"]
    )


def test_recent_sees_only_its_window():
    analysis = analysis_of(counts_of(cases=[1000] * 300, deaths=[10] * 272 + [30] * 28))
    assert find(analysis, "recent")["estimate"] == pytest.approx(0.03)


def test_standardising_removes_the_age_mix():
    ages, mix = [("0-69", "all"), ("70+", "all")], {"0-69": 3, "70+": 1}
    for cases in ([9000, 1000], [1000, 9000]):
        analysis = analysis_of(settled(ages, cases=cases, deaths=np.multiply(cases, [0.01, 0.2])), standard_mix=mix)
        found = find(analysis, "age_standardised")
        assert found["ci_low"] < found["estimate"] == pytest.approx(0.0575) and found["ci_high"] > 0.0575


def test_ratios_between_groups():
    strata = [(age, sex) for age in ("0-69", "70+") for sex in ("female", "male")]
    people = Population({Stratum(*s): n for s, n in zip(strata, [4000, 4000, 1000, 500], strict=True)})
    analysis = analysis_of(settled(strata, cases=[1000, 1000, 500, 250], deaths=[10, 20, 50, 50]), people)
    assert find(analysis, "relative_risk", "0-69", "female")["estimate"] == pytest.approx(0.025)
    ratio = find(analysis, "male_to_female", "70+")
    assert (ratio["estimate"], ratio["ci_low"], ratio["ci_high"]) == pytest.approx((2, 1.324, 3.02), abs=0.005)


def test_case_ascertainment_is_at_most_one():
    counts = settled([("all", "all")], cases=[1000], deaths=[40])
    assert find(analysis_of(counts, baseline_cfr=0.01), "case_ascertainment")["estimate"] == pytest.approx(0.25)
    assert find(analysis_of(counts, baseline_cfr=0.1), "case_ascertainment")["estimate"] == 1


def test_a_straddling_band_is_split_by_population_or_not_at_all():
    counts = settled([("0-59", "all"), ("60-79", "all"), ("80+", "all")], cases=[600, 300, 100], deaths=[1, 10, 20])
    people = Population(
        {Stratum("0-59", "all"): 9, Stratum("60-69", "all"): 2, Stratum("70-79", "all"): 1, Stratum("80+", "all"): 1}
    )
    found = find(analysis_of(counts, people, SEVEN), "age_model")
    assert (
        found["estimate"] == pytest.approx(0.8 * 0.0049 + 0.1 * 0.0938 + 0.1 * 0.2765)
        and "60-79 were split" in found["note"]
    )
    assert "straddles" in find(analysis_of(counts, None, SEVEN), "age_model")["note"]


def test_a_learned_table_is_the_mean_of_its_regions():
    ages = [("0-69", "all"), ("70-79", "all"), ("80+", "all")]
    analyses = {
        n: analysis_of(settled(ages, cases=[1000, 100 * n, 100], deaths=[10 * n, 10 * n, 30])) for n in (1, 2, 3)
    }
    learned = learn_reference({str(n): analysis.curves for n, analysis in analyses.items()}, analyses[1].assumptions)
    assert learned.cfrs == pytest.approx((0.02, 0.1, 0.3)) and "R²" in learned.remark


def test_a_prevalence_above_one_is_flagged():
    analysis = analysis_of(
        settled([("all", "all")], cases=[1000], deaths=[40]), ifr=0.001, regions={"North": {"population": 20_000}}
    )
    found = find(analysis, "prevalence")
    assert found["estimate"] == pytest.approx(2) and "assumption is broken" in found["note"]


def test_the_delay_is_recovered_from_a_wave_but_not_from_steady_growth():
    random, days, truth = np.random.default_rng(1), np.arange(100), Delay("lognormal", 0.5, 12)
    wave, growth = random.poisson(4000 / np.cosh((days - 40) / 12) ** 2), random.poisson(20 * np.exp(0.06 * days))
    assert fit_delay(wave * 1.0, deaths_of(wave, 0.04, truth, random) * 1.0).median == pytest.approx(12, abs=1)
    steady = fit_delay(growth[45:] * 1.0, deaths_of(growth, 0.04, truth, random)[45:] * 1.0)
    assert "cannot tell" in steady.describe()
