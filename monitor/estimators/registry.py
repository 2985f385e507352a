"""Every stored method: how it is computed, where it applies, and how it is explained to readers."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from monitor.counts.strata import ALL, EVERYONE, Stratum
from monitor.errors import SettingsError, listing, suggestion
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.methods import age_model, ascertainment, infections, rate_ratios
from monitor.estimators.methods.age_standardised import age_standardised
from monitor.estimators.methods.case_ascertainment import case_ascertainment
from monitor.estimators.methods.closed_case import closed_case
from monitor.estimators.methods.crude import crude
from monitor.estimators.methods.delay_adjusted import delay_adjusted
from monitor.estimators.methods.nishiura import delay_adjusted_nishiura
from monitor.estimators.methods.recent import recent
from monitor.estimators.result import Estimate, EstimateRow, Reason

Unit = Literal["share", "count", "ratio"]

# What a method can need, as a user would supply it.
NEEDS: dict[str, tuple[str, Callable[[Curves, Assumptions], object]]] = {
    "ages": ("counts by age", lambda curves, given: curves.panel.bands),
    "sexes": ("counts by sex", lambda curves, given: curves.panel.has_sexes),
    "probable": ("probable deaths", lambda curves, given: "probable_deaths" in curves.scaled),
    "reference": ("age_model.reference", lambda curves, given: given.reference),
    "ifr": ("ifr or age_model.reference", lambda curves, given: given.reference or given.outbreak.ifr),
    "baseline": ("baseline_cfr", lambda curves, given: given.outbreak.baseline_cfr),
}


@dataclass(frozen=True)
class Method:
    label: str
    meaning: str
    compute: Callable[[Curves, Assumptions], Estimate] | None = None
    varies_with: Collection[str] = ()
    needs: Collection[str] = ()
    unit: Unit = "share"
    cells: Callable[[Stratum], bool] = lambda cell: True

    def lacks(self, curves: Curves, given: Assumptions) -> list[str]:
        return [NEEDS[need][0] for need in self.needs if not NEEDS[need][1](curves, given)]


def _overall(cell: Stratum) -> bool:
    return cell == EVERYONE


DELAY = ("delay",)
METHODS = {
    "crude": Method("Crude CFR", "Deaths over cases. Too low while cases are rising.", crude),
    "delay_adjusted": Method(
        "Delay-adjusted CFR", "Deaths over the cases whose outcome should be known. Takes the delay as known.",
        delay_adjusted, DELAY,
    ),
    "delay_adjusted_nishiura": Method(
        "Delay-adjusted CFR (Nishiura)", "As delay-adjusted, but counts every death as a known outcome.",
        delay_adjusted_nishiura, DELAY,
    ),
    "closed_case": Method(
        "Closed-case CFR", "Deaths over deaths and recoveries. Too high when recoveries are reported late.", closed_case
    ),
    "recent": Method(
        "Recent CFR", "Delay-adjusted, for the last weeks only. Moves with the age of cases.", recent, DELAY
    ),
    "age_standardised": Method(
        "Age-standardised CFR", "The CFR if cases had a fixed age mix. Comparable between regions and over time.",
        age_standardised, DELAY, ["ages"], cells=lambda cell: cell.age == ALL,
    ),
    "ascertainment_adjusted": Method(
        "Ascertainment-adjusted CFR", "Assumes all groups were infected as often as the one with most cases per head.",
        ascertainment.ascertainment_adjusted, ["alpha"], ["ages"],
    ),
    "ascertainment_delay_adjusted": Method(
        "Ascertainment- and delay-adjusted CFR", "The ascertainment adjustment, among known outcomes only.",
        ascertainment.ascertainment_delay_adjusted, ["alpha", "delay"], ["ages"],
    ),
    "relative_risk": Method(
        "Relative risk of death", "Deaths per head, over that of the oldest men.",
        rate_ratios.relative_risk, (), ["ages"], "ratio",
    ),
    "male_to_female": Method(
        "Male-to-female ratio", "The adjusted CFR of males over that of females. Overall, it reflects their ages too.",
        rate_ratios.male_to_female, DELAY, ["sexes"], "ratio", lambda cell: cell.sex == ALL,
    ),
    "age_model": Method(
        "Age-model CFR", "What reference CFRs by age give for these cases. A higher own CFR suggests missed cases.",
        age_model.age_model, (), ["reference"], cells=_overall,
    ),
    "age_model_ifr": Method(
        "Age-model IFR", "The age-model CFR times the share of infections that become cases.",
        age_model.age_model_ifr, (), ["reference"], cells=_overall,
    ),
    "infections": Method(
        "Infections", "Eventual deaths over the IFR. Only as good as that IFR.",
        infections.infections, DELAY, ["ifr"], "count", _overall,
    ),
    "infections_with_probable": Method(
        "Infections, with probable deaths", "Infections, counting probable deaths too.",
        infections.infections_with_probable, DELAY, ["ifr", "probable"], "count", _overall,
    ),
    "prevalence": Method(
        "Ever infected", "Prevalence: infections over the population, with nobody infected twice.",
        infections.prevalence, DELAY, ["ifr"], cells=_overall,
    ),
    "prevalence_with_probable": Method(
        "Ever infected, with probable deaths", "Prevalence, counting probable deaths too.",
        infections.prevalence_with_probable, DELAY, ["ifr", "probable"], cells=_overall,
    ),
    "case_ascertainment": Method(
        "Cases reported", "The baseline CFR over the delay-adjusted one.",
        case_ascertainment, DELAY, ["baseline"], cells=_overall,
    ),
    # Fitted apart from the cycle, by `estimators.seir`.
    "seir_scfr": Method("SEIR symptomatic CFR", "Deaths per symptomatic infection, if the oldest are all reported."),
    "seir_ifr": Method("SEIR IFR", "Deaths per infection, from a model of one wave."),
    "seir_infections": Method("SEIR infections", "People infected up to the last fitted day.", unit="count"),
    "seir_deaths": Method("SEIR eventual deaths", "Deaths among those infected so far, future ones too.", unit="count"),
    "seir_attack_rate": Method("SEIR attack rate", "Modelled infections over the population."),
    "seir_ascertainment": Method("SEIR ascertainment", "The share of symptomatic infections that were reported."),
}  # fmt: skip

_WHOLE_METHOD_REASONS = [Reason.NO_RECOVERIES.value, Reason.NO_POPULATION.value]


def check_method(name: str, key: str) -> None:
    if name not in METHODS:
        hint = suggestion(name, METHODS) or f" The methods are {listing(METHODS, 30)}."
        raise SettingsError(f"{key}: '{name}' is not a method.{hint}")


def estimate_columns(curves: Curves, given: Assumptions, methods: Collection[str] | None = None) -> dict[str, Any]:
    """All estimates for the chosen days of `curves`, as equally long arrays named as in EstimateRow."""
    blocks = list(_blocks(curves, given, METHODS if methods is None else methods))
    return {name: np.concatenate([block[i] for block in blocks] or [[]]) for i, name in enumerate(EstimateRow._fields)}


def _blocks(curves: Curves, given: Assumptions, methods: Collection[str]) -> Iterator[list[Any]]:
    for scenario, varied, assumed in given.scenarios():
        for name in methods:
            method = METHODS[name]
            if method.compute and varied <= set(method.varies_with) and not method.lacks(curves, given):
                yield _block(name, scenario, method.compute(curves, assumed), curves)


def _block(name: str, scenario: str, estimate: Estimate, curves: Curves) -> list[Any]:
    rows = [row for row, cell in enumerate(curves.cells) if METHODS[name].cells(cell)]
    # Where a method's input is missing altogether, one row says so.
    if np.isin(estimate.reason[0], _WHOLE_METHOD_REASONS).all() and (estimate.reason > 0).all():
        rows = [0]
    days = len(curves.days)
    ages, sexes = (
        np.repeat(np.array(labels, object), days) for labels in zip(*(curves.cells[r] for r in rows), strict=True)
    )
    numbers = (estimate.value, estimate.low, estimate.high, estimate.numerator, estimate.denominator)
    return [
        np.tile(curves.days + curves.panel.first_day, len(rows)),
        np.full(len(ages), name, object),
        np.full(len(ages), scenario, object),
        ages,
        sexes,
        *(part[rows].ravel() for part in numbers),
        estimate.notes(rows).ravel(),
    ]
