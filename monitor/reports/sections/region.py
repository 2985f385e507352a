"""One region's section of a digest or a report."""

from collections.abc import Iterator
from enum import IntEnum

from monitor.counts.days import long_date, to_day
from monitor.estimators.registry import METHODS
from monitor.reports.briefing import RegionResults
from monitor.reports.charts import region_charts
from monitor.reports.charts.data import CFR_METHODS
from monitor.reports.parts import Chart, RegionSection, TextCell
from monitor.reports.sections import region_tables
from monitor.reports.small_counts import SmallCountPolicy, without_small_counts
from monitor.reports.wording.causes import why_it_moved
from monitor.reports.wording.figures import figure, with_limits

# The relative change from which each is explained. A window is noisier than a cumulative ratio.
_WORTH_EXPLAINING = {"delay_adjusted": 0.03, "recent": 0.1}


class DetailLevel(IntEnum):
    TABLES = 0
    DIGEST = 1
    REPORT = 2


def region_section(
    results: RegionResults, detail: DetailLevel, small_counts: SmallCountPolicy, with_outbreak: bool
) -> RegionSection:
    rows = results.all_rows()
    by_age = [
        "delay_adjusted",
        *(["ascertainment_delay_adjusted", "relative_risk", "male_to_female"] if detail == DetailLevel.REPORT else []),
    ]
    tables = [
        region_tables.methods_table(results, small_counts),
        *(region_tables.age_table(rows, method, small_counts) for method in by_age),
        *(region_tables.fit_table(fit) for fit in results.fits),
    ]
    return RegionSection(
        results.title + (f" ({results.outbreak})" if with_outbreak else ""),
        f"Data to {long_date(results.day)}",
        list(_figures(results, small_counts)),
        [] if small_counts.hides(results.total("deaths")) else [*_explanations(results), *_comparisons(results)],
        _charts(results, detail, small_counts),
        [table for table in tables if table],
        results.summary.notes,
    )


def _figures(results: RegionResults, small_counts: SmallCountPolicy) -> Iterator[tuple[str, TextCell]]:
    for measure in ("cases", "deaths"):
        week = results.summary.last_week.get(measure)
        yield (
            measure.capitalize(),
            TextCell(
                small_counts.count(results.total(measure)),
                "" if week is None else f"{small_counts.count(week)} in 7 days",
            ),
        )
    shown = {
        row.method: row
        for row in without_small_counts(results.overall, small_counts)
        if row == results.main(row.method) and row.estimate is not None
    }
    method = "crude" if "delay_adjusted" not in shown and "crude" in shown else "delay_adjusted"
    yield "Crude CFR" if method == "crude" else "Adjusted CFR", region_tables.estimate_cell(shown.get(method))


def _explanations(results: RegionResults) -> Iterator[str]:
    if results.summary.earlier and not results.summary.earlier.same_settings:
        yield "The settings or sources have changed since the earlier estimates: that is no epidemiological news."
    for method, change in results.summary.changes.items():
        row, before = results.main(method), change.before
        if not row or row.estimate is None or (row.numerator or 0) < results.settings.alerts.min_deaths:
            continue
        beyond_noise = not METHODS[method].window_days or not (row.ci_low or 0) <= before <= (row.ci_high or 1)
        if beyond_noise and abs(row.estimate - before) >= _WORTH_EXPLAINING[method] * before:
            yield (
                f"{METHODS[method].label} is {'up' if row.estimate > before else 'down'} from {figure(before)} "
                f"({long_date(change.day)}) to {figure(row.estimate)}. {why_it_moved(change.parts)}"
            )


def _comparisons(results: RegionResults) -> Iterator[str]:
    def stated(method: str) -> str:
        row = results.main(method)
        return with_limits(row.estimate, row.ci_low, row.ci_high) if row and row.estimate is not None else ""

    if stated("delay_adjusted") and stated("age_model"):
        adjusted, modelled = stated("delay_adjusted"), stated("age_model")
        yield f"Its own delay-adjusted CFR is {adjusted}; the age model expects {modelled} for cases of these ages."
    if infected := stated("prevalence"):
        probable = (
            f", or {stated('prevalence_with_probable')} with probable deaths"
            if stated("prevalence_with_probable")
            else ""
        )
        broken = any((row.estimate or 0) > 1 for row in results.overall if row.method.startswith("prevalence"))
        yield (
            f"Ever infected, worked back from deaths: {infected}{probable}."
            + " Above 100%, so an assumption is broken." * broken
        )
    for survey in results.settings.region(results.region).serosurveys:
        surveyed = with_limits(survey.prevalence, survey.low, survey.high)
        yield f"Serosurvey, {survey.name}, {long_date(to_day(survey.date))}: {surveyed}."


def _charts(results: RegionResults, detail: DetailLevel, small_counts: SmallCountPolicy) -> list[Chart]:
    data = results.chart_data() if detail > DetailLevel.TABLES else None
    if not data:
        return []
    charts = [
        region_charts.methods_over_time(data.history, CFR_METHODS, "CFR over time", small_counts),
        region_charts.weekly_deaths(data.weekly_deaths, small_counts),
        region_charts.cfr_by_age(data, small_counts),
        region_charts.prevalence(data.history, results.settings.region(results.region).serosurveys, small_counts),
    ]
    if detail == DetailLevel.REPORT:
        charts.append(region_charts.ages_against_population(data, small_counts))
        charts += [chart for fit in results.fits for chart in region_charts.fitted_curves(fit, small_counts)]
    return [chart for chart in charts if chart]
