"""One region's section of a digest or a report."""

from collections.abc import Iterator
from enum import IntEnum

from monitor.alerts.findings import why
from monitor.counts.days import spell, to_day
from monitor.estimators.registry import METHODS
from monitor.reports.briefing import RegionBrief
from monitor.reports.charts import region_charts
from monitor.reports.parts import Cell, Chart, Discretion, Section
from monitor.reports.sections import region_tables
from monitor.reports.wording.figures import figure, with_limits

_WORTH_EXPLAINING = {"delay_adjusted": 0.03, "recent": 0.1}


class Detail(IntEnum):
    TABLES = 0
    DIGEST = 1
    REPORT = 2


def section(brief: RegionBrief, detail: Detail, discretion: Discretion, with_outbreak: bool) -> Section:
    every = brief.all_rows()
    by_age = [
        "delay_adjusted",
        *(["ascertainment_delay_adjusted", "relative_risk", "male_to_female"] if detail == Detail.REPORT else []),
    ]
    tables = [
        region_tables.methods_table(brief, discretion),
        *(region_tables.age_table(every, method, discretion) for method in by_age),
        *(region_tables.fit_table(fit) for fit in brief.fits),
    ]
    return Section(
        brief.title + (f" ({brief.outbreak})" if with_outbreak else ""),
        f"Data to {spell(brief.day)}",
        list(_figures(brief, discretion)),
        [] if discretion.hides(brief.total("deaths")) else [*_explanations(brief), *_comparisons(brief)],
        _charts(brief, detail, discretion),
        [table for table in tables if table],
        brief.summary["notes"],
    )


def _figures(brief: RegionBrief, discretion: Discretion) -> Iterator[tuple[str, Cell]]:
    for measure in ("cases", "deaths"):
        week = brief.summary["last_week"].get(measure)
        yield (
            measure.capitalize(),
            Cell(discretion.count(brief.total(measure)), "" if week is None else f"{discretion.count(week)} in 7 days"),
        )
    shown = {
        row.method: row
        for row in region_tables.discreet(brief.overall, discretion)
        if row == brief.main(row.method) and row.estimate is not None
    }
    method = "crude" if "delay_adjusted" not in shown and "crude" in shown else "delay_adjusted"
    yield "Crude CFR" if method == "crude" else "Adjusted CFR", region_tables.estimate_cell(shown.get(method))


def _explanations(brief: RegionBrief) -> Iterator[str]:
    if not brief.summary.get("earlier", {}).get("same_settings", True):
        yield "The settings or sources have changed since the earlier estimates: that is no epidemiological news."
    for method, moved in brief.summary["why"].items():
        row, before = brief.main(method), moved["before"]
        if not row or row.estimate is None or (row.numerator or 0) < brief.settings.alerts.min_deaths:
            continue
        beyond_noise = method != "recent" or not (row.ci_low or 0) <= before <= (row.ci_high or 1)
        if beyond_noise and abs(row.estimate - before) >= _WORTH_EXPLAINING[method] * before:
            yield (
                f"{METHODS[method].label} is {'up' if row.estimate > before else 'down'} from {figure(before)} "
                f"({spell(moved['day'])}) to {figure(row.estimate)}. {why(moved['parts'])}"
            )


def _comparisons(brief: RegionBrief) -> Iterator[str]:
    def stated(method: str) -> str:
        row = brief.main(method)
        return with_limits(row.estimate, row.ci_low, row.ci_high) if row and row.estimate is not None else ""

    if stated("delay_adjusted") and stated("age_model"):
        own, modelled = stated("delay_adjusted"), stated("age_model")
        yield f"Its own delay-adjusted CFR is {own}; the age model expects {modelled} for cases of these ages."
    if infected := stated("prevalence"):
        probable = (
            f", or {stated('prevalence_with_probable')} with probable deaths"
            if stated("prevalence_with_probable")
            else ""
        )
        broken = any((row.estimate or 0) > 1 for row in brief.overall if row.method.startswith("prevalence"))
        yield (
            f"Ever infected, worked back from deaths: {infected}{probable}."
            + " Above 100%, so an assumption is broken." * broken
        )
    for survey in brief.settings.region(brief.region).serosurveys:
        found = with_limits(survey.prevalence, survey.low, survey.high)
        yield f"Serosurvey, {survey.name}, {spell(to_day(survey.date))}: {found}."


def _charts(brief: RegionBrief, detail: Detail, discretion: Discretion) -> list[Chart]:
    view = brief.view() if detail > Detail.TABLES else None
    if not view:
        return []
    made = [
        region_charts.methods_over_time(view, ["delay_adjusted", "recent", "crude"], "CFR over time", discretion),
        region_charts.expected_deaths(view, discretion),
        region_charts.cfr_by_age(view, discretion),
        region_charts.prevalence(view, discretion),
    ]
    if detail == Detail.REPORT:
        made.append(region_charts.ages_against_population(view, discretion))
        made += [chart for fit in brief.fits for chart in region_charts.fitted(fit, discretion)]
    return [chart for chart in made if chart]
