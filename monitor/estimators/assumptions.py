"""What estimators take as given, besides the counts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from monitor.counts.model import Floats
from monitor.counts.population import Population
from monitor.counts.strata import EVERYONE
from monitor.estimators.curves import Curves
from monitor.estimators.delay import Delay, delay_from
from monitor.estimators.references import Reference
from monitor.settings.outbreaks import OutbreakSettings, RegionSettings

MAIN = "main"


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
        """The population of each cell, as a column."""
        people = [self.population.count(cell.band, cell.sex) for cell in curves.cells]
        people[0] = self.region.population or people[0]
        return np.array(people)[:, None]

    def scenarios(self) -> Iterator[tuple[str, set[str], "Assumptions"]]:
        """Each scenario's name, what it varies, and its assumptions."""
        sensitivity = self.outbreak.sensitivity
        delays = {"": self.delay} | {name: delay_from(delay) for name, delay in sensitivity.delays.items()}
        alphas = {"": self.alpha} | {f"alpha={alpha:g}": alpha for alpha in sensitivity.alphas if alpha != self.alpha}
        for delay_name, delay in delays.items():
            for alpha_name, alpha in alphas.items():
                varied = {what for what, name in [("delay", delay_name), ("alpha", alpha_name)] if name}
                name = ",".join(filter(None, [delay_name, alpha_name])) or MAIN
                yield name, varied, replace(self, delay=delay, alpha=alpha)


def assumptions_for(
    outbreak: OutbreakSettings, region: str, population: Population | None = None, reference: Reference | None = None
) -> Assumptions:
    own = outbreak.region(region)
    population = population or Population({EVERYONE: own.population} if own.population else {})
    return Assumptions(
        outbreak, own, population, reference, delay_from(outbreak.delay), outbreak.alpha, outbreak.interval
    )
