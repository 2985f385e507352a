"""Infections and prevalence, back-calculated from deaths (medRxiv 10.1101/2020.05.13.20101022, equation 10)."""

from dataclasses import replace

import numpy as np
from scipy import special

from monitor.counts.model import Floats, divide
from monitor.counts.strata import OPEN_END, Band
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.intervals import TAIL
from monitor.estimators.methods.age_model import age_model_ifr
from monitor.estimators.result import Estimate, Reason, Remark, without_interval


def infections(curves: Curves, given: Assumptions) -> Estimate:
    return _from_deaths(curves.deaths, curves, given)


def infections_with_probable(curves: Curves, given: Assumptions) -> Estimate:
    return _from_deaths(curves.deaths + curves.count("probable_deaths"), curves, given)


def prevalence(curves: Curves, given: Assumptions) -> Estimate:
    return _per_head(infections(curves, given), given)


def prevalence_with_probable(curves: Curves, given: Assumptions) -> Estimate:
    return _per_head(infections_with_probable(curves, given), given)


def back_calculate(deaths: Floats, cases_per_outcome: Floats, ifr: Estimate) -> Estimate:
    """The interval joins that of the IFR with the Poisson noise of the deaths, on the log scale."""
    eventual = deaths * cases_per_outcome
    per_death = divide(cases_per_outcome, ifr.value)
    seen = np.maximum(deaths, 1e-9)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        down = np.hypot(np.log(special.gammaincinv(seen, TAIL) / seen), np.nan_to_num(np.log(ifr.high / ifr.value)))
        up = np.hypot(
            np.log(special.gammaincinv(seen + 1, 1 - TAIL) / seen), np.nan_to_num(np.log(ifr.value / ifr.low))
        )
        low, high = deaths * per_death * np.exp(-down), seen * per_death * np.exp(up)
    estimate = without_interval(deaths * per_death, eventual, ifr.value)
    return replace(estimate, low=low, high=np.where(np.isfinite(high), high, np.nan))


def _from_deaths(deaths: Floats, curves: Curves, given: Assumptions) -> Estimate:
    fixed = given.outbreak.ifr
    ifr = without_interval(np.full(curves.shape, fixed)) if fixed else age_model_ifr(curves, given)
    known = curves.known(given.delay)
    estimate = back_calculate(deaths, divide(curves.cases, np.where(known > 1e-9, known, 0)), ifr).unless(
        (~(ifr.value > 0), Reason.NO_IFR),
        (deaths < 0, Reason.NEGATIVE),
        (~(known > 1e-9), Reason.NO_OUTCOMES),
        (curves.deaths > known, Reason.MORE_DEATHS_THAN_OUTCOMES),
    )
    estimate = estimate.remarking(
        Remark(
            True, "Assumes an IFR of {:.2%}" + (", taken as exact." if fixed else ", from the age model."), (ifr.value,)
        ),
        Remark(estimate.value < curves.cases, "Fewer than the reported cases: the assumed IFR is too high here."),
    )
    return curves.qualify(estimate, given.delay)


def _per_head(infected: Estimate, given: Assumptions) -> Estimate:
    people, among = _people(given)
    value, low, high = (part / people for part in (infected.value, infected.low, infected.high))
    estimate = replace(
        infected, value=value, low=low, high=high, numerator=infected.value, denominator=np.full(value.shape, people)
    )
    broken = Remark(value > 1, "Above 100%: an assumption is broken (the IFR, the population, or one infection each).")
    estimate = replace(estimate, remarks=(broken, *estimate.remarks, Remark(bool(among), among)))
    return estimate.unless((bool(np.isnan(people)), Reason.NO_POPULATION))


def _people(given: Assumptions) -> tuple[float, str]:
    if given.region.adults:
        return given.region.adults, "Among adults."
    if age := given.outbreak.adults_from:
        return given.population.count(Band(age, OPEN_END), may_cut=True), f"Among those aged {age} and over."
    return given.region.population or given.population.count(), ""
