"""The charts of one region. Each gives None where there is nothing to draw."""

import logging
from collections.abc import Callable, Sequence
from functools import wraps
from typing import ParamSpec

import numpy as np

from monitor.counts.days import spell, to_day
from monitor.counts.model import Floats, divide
from monitor.counts.strata import ALL, EVERYONE, FEMALE, MALE, Stratum
from monitor.detection.analysis import View
from monitor.estimators.registry import METHODS
from monitor.reports.briefing import FitBrief
from monitor.reports.charts import draw
from monitor.reports.parts import Chart, Discretion
from monitor.reports.wording.figures import figure

log = logging.getLogger(__name__)
P = ParamSpec("P")
_MOST_POINTS = 150
_FEWEST_DEATHS = 5
_SEX_NAMES = {FEMALE: "Females", MALE: "Males", ALL: "Both sexes"}


def _optional(make: Callable[P, Chart | None]) -> Callable[P, Chart | None]:
    """An alert must go out even if its chart cannot be drawn."""

    @wraps(make)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> Chart | None:
        try:
            return make(*args, **kwargs)
        except (ValueError, ArithmeticError, RuntimeError, OSError) as error:
            log.warning("a chart was left out after an unexpected %s: %s", type(error).__name__, error)
            return None

    return guarded


@_optional
def methods_over_time(
    view: View,
    methods: Sequence[str],
    title: str,
    discretion: Discretion,
    cell: Stratum = EVERYONE,
    marks: Sequence[tuple[str, int, float]] = (),
) -> Chart | None:
    panel = view.panel
    days = panel.first_day + np.flatnonzero(panel.period_ends)
    days = days[:: -(1 + len(days) // _MOST_POINTS)][::-1]
    days = days[view.deaths(cell, days.tolist()) >= max(_FEWEST_DEATHS, discretion.below)]
    if len(days) < 5 or cell not in view.curves.cells:
        return None
    row, lines = view.curves.cells.index(cell), {}
    for method in methods:
        estimate = view.estimate(method, days.tolist(), intervals=True)
        if estimate and np.isfinite(estimate.value[row]).sum() > 1:
            shown = np.where([discretion.hides(count) for count in estimate.numerator[row]], np.nan, 1)
            label = METHODS[method].label.removesuffix(" CFR").replace("Ever infected, with", "With")
            lines[label] = (estimate.value[row] * shown, estimate.low[row] * shown, estimate.high[row] * shown)
    if not lines:
        return None
    unit = METHODS[methods[0]].unit
    ends = "; ".join(f"{label} ends at {figure(value[-1], unit)}" for label, (value, _, _) in lines.items())
    return Chart(
        f"{title}, with 95% bands",
        f"{title} from {spell(days[0])} to {spell(days[-1])}. {ends}.",
        draw.over_time(days, lines, unit, marks),
    )


def prevalence(view: View, discretion: Discretion) -> Chart | None:
    surveys = [(survey.name[:18], to_day(survey.date), survey.prevalence) for survey in view.given.region.serosurveys]
    return methods_over_time(
        view, ["prevalence", "prevalence_with_probable"], "Share ever infected", discretion, marks=surveys
    )


@_optional
def weekly_deaths(
    day: int, observed: Sequence[float], expected: Sequence[float], discretion: Discretion, onset: int | None = None
) -> Chart | None:
    if len(observed) < 3 or not any(observed):
        return None
    shown = np.array([np.nan if discretion.hides(count) else count for count in observed])
    days = day - 7 * np.arange(len(observed))[::-1]
    alt = f"In the last week {discretion.count(observed[-1])} deaths were observed and {expected[-1]:,.0f} expected."
    return Chart(
        "Deaths per week, observed against expected" + " at the average CFR" * (onset is None),
        alt,
        draw.observed_against_expected(days, shown, np.array(expected), onset),
    )


def expected_deaths(view: View, discretion: Discretion) -> Chart | None:
    return weekly_deaths(view.panel.last_day, *view.severity.outlook(), discretion) if view.severity else None


@_optional
def cfr_by_age(view: View, discretion: Discretion) -> Chart | None:
    estimate = view.estimate("delay_adjusted", [view.panel.last_day], intervals=True)
    if not estimate or len(view.panel.bands) < 2:
        return None
    shown = np.where([discretion.hides(count) for count in estimate.numerator[:, 0]], np.nan, 1)
    for sexes in [(FEMALE, MALE), (ALL,)]:
        rows = {sex: view.curves.rows(by_age=True, sex=sex) for sex in sexes}
        groups = {
            _SEX_NAMES[sex]: (estimate.value[own, 0] * shown[own], estimate.low[own, 0], estimate.high[own, 0])
            for sex, own in rows.items()
        }
        values = np.concatenate([value for value, _, _ in groups.values()])
        if (values > 0).sum() > 1:
            alt = f"Delay-adjusted CFR by age, from {figure(np.nanmin(values))} to {figure(np.nanmax(values))}."
            return Chart(
                "Delay-adjusted CFR by age, on a log scale",
                alt,
                draw.by_age([b.label for b in view.panel.bands], groups),
            )
    return None


@_optional
def ages_against_population(view: View, discretion: Discretion) -> Chart | None:
    curves, sexes = view.curves, (FEMALE, MALE) if view.panel.has_sexes else (ALL,)
    if len(view.panel.bands) < 2:
        return None
    rows = np.array([curves.rows(by_age=True, sex=sex) for sex in sexes])

    def shares(counts: Floats) -> Floats:
        return divide(np.where((counts > 0) & (counts < discretion.below), 0, np.maximum(counts, 0)), counts.sum())

    found = {
        title: shares(counts[rows, 0])
        for title, counts in [("Cases", curves.cases), ("Deaths", curves.deaths)]
        if counts[rows, 0].sum() > 0
    }
    people = view.given.people(curves)[rows, 0]
    population = None if np.isnan(people).any() else shares(people)
    title = (
        "Share of cases and deaths by age"
        + (" and sex" if len(sexes) > 1 else "")
        + ("" if population is None else ", against the population")
    )
    return (
        Chart(title, title + ".", draw.pyramids([band.label for band in view.panel.bands], found, population))
        if found
        else None
    )


def fitted(fit: FitBrief, discretion: Discretion) -> list[Chart]:
    made = []
    for measure, rows in fit.summary["curves"].items():
        curve = np.array(rows)
        curve[0, [discretion.hides(count) for count in curve[0]]] = np.nan
        title = f"SEIR model ({fit.rows[0].scenario}): fitted against observed daily {measure}"
        made.append(
            Chart(title, title + ".", draw.fitted_against_observed(fit.day - np.arange(curve.shape[1])[::-1], curve))
        )
    return made
