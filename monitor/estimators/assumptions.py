"""What estimators take as given, besides the counts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitor.counts.arrays import Floats
from monitor.counts.population import Population
from monitor.counts.reference import Reference
from monitor.counts.strata import EVERYONE
from monitor.estimators.curves import Curves
from monitor.estimators.delay import Delay, delay_from
from monitor.estimators.result import MAIN
from monitor.settings.outbreaks import OutbreakSettings, RegionSettings


@dataclass(frozen=True)
class Assumptions:
    outbreak: OutbreakSettings
    region: RegionSettings
    population: Population
    reference: Reference | None
    delay: Delay
    alpha: float
    # None skips the intervals, which are most of the work.
    interval: str | None

    def people(self, curves: Curves) -> Floats:
        """The population of each stratum, as a column."""
        people = [self.population.count(stratum.band, stratum.sex) for stratum in curves.strata]
        people[0] = self.region.population or people[0]
        return np.array(people)[:, None]

    def scenarios(self) -> Iterator["Scenario"]:
        """The main one, and each combination of the delays and alphas in the `sensitivity` settings."""
        sensitivity = self.outbreak.sensitivity
        delays = {"": self.delay} | {name: delay_from(delay) for name, delay in sensitivity.delays.items()}
        alphas = {"": self.alpha} | {f"alpha={alpha:g}": alpha for alpha in sensitivity.alphas if alpha != self.alpha}
        for delay_name, delay in delays.items():
            for alpha_name, alpha in alphas.items():
                name = ",".join(filter(None, [delay_name, alpha_name])) or MAIN
                yield Scenario(name, replace(self, delay=delay, alpha=alpha), bool(delay_name), bool(alpha_name))


class Scenario(NamedTuple):
    name: str
    assumptions: Assumptions
    varies_delay: bool
    varies_alpha: bool


def assumptions_for(
    outbreak: OutbreakSettings, region: str, population: Population | None = None, reference: Reference | None = None
) -> Assumptions:
    region_settings = outbreak.region(region)
    population = population or Population({EVERYONE: region_settings.population} if region_settings.population else {})
    return Assumptions(
        outbreak, region_settings, population, reference, delay_from(outbreak.delay), outbreak.alpha, outbreak.interval
    )
