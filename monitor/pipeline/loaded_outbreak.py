"""An outbreak as it is known at one moment: its regions, each ready for estimating."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from monitor import __version__
from monitor.counts.model import NO_COUNTS, Counts
from monitor.counts.population import Population
from monitor.counts.strata import ALL, UNKNOWN, Stratum
from monitor.detection.analysis import View
from monitor.errors import listing
from monitor.estimators.assumptions import assumptions_for
from monitor.estimators.curves import Curves, curves_of
from monitor.estimators.learn_reference import learn_reference
from monitor.estimators.references import Reference
from monitor.fingerprint import Record, fingerprint
from monitor.outbreak.inputs import Inputs
from monitor.panel.assemble import assemble
from monitor.panel.completeness import DAYS_CONSULTED, incomplete_days
from monitor.panel.model import Panel, Supply
from monitor.pipeline.service import Service
from monitor.settings.outbreaks import OutbreakSettings
from monitor.settings.sources import SourceSettings
from monitor.store import current_counts, loads
from monitor.store.database import Connection
from monitor.store.loads import Load


@dataclass(frozen=True)
class SourceState:
    """`supply` has no counts: it says how those of any region are to be understood."""

    supply: Supply
    settings: SourceSettings
    load_id: int = 0
    reading: str = ""
    # How many of its newest days the parent lacks, because a region has stopped.
    parent_waits: int = 0

    def supply_for(self, region: str, counts: Counts = NO_COUNTS) -> Supply:
        waiting = max(self.supply.incomplete_days, self.parent_waits * (region == self.settings.parent))
        return replace(self.supply, counts=counts, incomplete_days=waiting)


def source_state(name: str, settings: SourceSettings, history: Sequence[Load]) -> SourceState | None:
    """From the loads that set its counts, oldest first. None if it has no counts."""
    facts = history[-1].facts if history else None
    if not facts or not facts.tail:
        return None
    waiting = settings.incomplete_days
    if waiting is None:
        alike = [load.facts for load in history if load.facts and load.facts.reading == facts.reading]
        waiting = incomplete_days([one.tail for one in alike if one.tail])
    supply = Supply(
        name,
        NO_COUNTS,
        facts.tail.last_day,
        facts.cumulative,
        facts.weekly,
        facts.deaths_by_case,
        waiting,
        facts.tail.reported,
    )
    return SourceState(supply, settings, history[-1].id, facts.reading, facts.tail.days_without_laggard)


@dataclass
class Outbreak:
    """`digests` says which sources have each region, and `counts_of` fetches their counts."""

    name: str
    settings: OutbreakSettings
    inputs: Inputs
    today: int
    sources: Mapping[int, SourceState]
    digests: Mapping[str, Mapping[int, str]]
    counts_of: Callable[[str], Mapping[int, Counts]]

    def panel(self, region: str, age_bands: Sequence[int] | None = None) -> Panel | None:
        supplies = [
            self.sources[source_id].supply_for(region, counts) for source_id, counts in self.counts_of(region).items()
        ]
        return assemble(supplies, age_bands or self.settings.age_bands, self.today)

    def view(self, region: str) -> View | None:
        curves = self._curves(region)
        if not curves:
            return None
        given = assumptions_for(self.settings, region, self.population(region), self._reference)
        return View(self.name, region, curves, given, self.basis(region), self.count_basis(region))

    def population(self, region: str) -> Population | None:
        people = self._people.get(region.casefold())
        return Population(people) if people else None

    def count_basis(self, region: str) -> str:
        sources = [(one.supply.source, one.reading, one.settings.incomplete_days) for one in self._sources_of(region)]
        own = self.settings
        return fingerprint(
            own.delay.describe(), own.delay.daily, own.age_bands, own.spread_totals, own.recent_days, sources
        )

    def basis(self, region: str) -> str:
        """Changes with the settings and the set of sources, but not with the counts."""
        assumed = (
            self.settings.assumptions(region),
            _population_record(self.population(region)),
            _reference_record(self.inputs.reference),
        )
        return fingerprint(self.count_basis(region), assumed)

    def fingerprint(self, region: str) -> str:
        """Changes with anything that could change the region's estimates."""
        regions = [name for name in (region, *self.settings.age_model.learn_from) if name in self.digests]
        data = [
            (dict(self.digests[name]), [self._extent(one.supply_for(name)) for one in self._sources_of(name)])
            for name in regions
        ]
        return fingerprint(self.basis(region), data, __version__)

    def loads(self, region: str) -> dict[str, int]:
        return {source.supply.source: source.load_id for source in self._sources_of(region)}

    def problems(self) -> list[str]:
        """Settings that would otherwise be ignored in silence."""
        problems = list(self.inputs.problems)
        named = {
            *self.settings.regions,
            *self.settings.age_model.learn_from,
            *(fit.region for fit in self.settings.seir),
        }
        if self.digests and (strangers := sorted(named - self.digests.keys())):
            problems.append(
                f"The settings of {self.name} name {listing(strangers)}, but its regions are {listing(self.digests)}."
            )
        if self.digests and self.inputs.people and not any(map(self.population, self.digests)):
            problems.append(
                f"The population of {self.name} is for {listing(self.inputs.people)}, but its regions are "
                f"{listing(self.digests)}. Give the table a region column, or set its `region` or `labels.region`."
            )
        return problems

    def _sources_of(self, region: str) -> list[SourceState]:
        return [self.sources[source_id] for source_id in self.digests[region]]

    def _extent(self, supply: Supply) -> tuple[int, ...]:
        return (
            supply.last_day,
            min(self.today, supply.last_day),
            supply.incomplete_days,
            *sorted(supply.reported.values()),
        )

    def _curves(self, region: str) -> Curves | None:
        panel = self.panel(region)
        return curves_of(panel, self.settings.spread_totals, self.settings.min_coverage) if panel else None

    @cached_property
    def _reference(self) -> Reference | None:
        teachers = [region for region in self.settings.age_model.learn_from if region in self.digests]
        if not teachers:
            return self.inputs.reference
        curves = {region: found for region in teachers if (found := self._curves(region))}
        return learn_reference(curves, assumptions_for(self.settings, ALL))

    @cached_property
    def _people(self) -> dict[str, dict[Stratum, float]]:
        people = {region.casefold(): own for region, own in self.inputs.people.items()}
        if list(people) == [ALL] and len(self.digests) == 1:
            return {region.casefold(): people[ALL] for region in self.digests}
        for source_id, source in self.sources.items():
            parent = source.settings.parent
            members = [
                r.casefold() for r, own in self.digests.items() if source_id in own and r not in (parent, UNKNOWN)
            ]
            if parent and parent.casefold() not in people and all(member in people for member in members):
                total: Counter[Stratum] = Counter()
                for member in members:
                    total.update(people[member])
                people[parent.casefold()] = people.get(ALL) or dict(total)
        return people


def _population_record(population: Population | None) -> Record | None:
    if population is None:
        return None
    people = {Record("Stratum", age=stratum.age, sex=stratum.sex): n for stratum, n in population.people.items()}
    return Record("Population", people=people)


def _reference_record(reference: Reference | None) -> Record | None:
    if reference is None:
        return None
    return Record(
        "Reference",
        name=reference.name,
        bands=tuple(Record("Band", low=band.low, end=band.end) for band in reference.bands),
        cfrs=reference.cfrs,
        regions=reference.regions,
        limits=reference.limits,
        remark=reference.remark,
    )


def stored_outbreak(connection: Connection, service: Service, name: str, inputs: Inputs, today: int) -> Outbreak:
    """Valid while `connection` is."""
    known, states = loads.all_sources(connection), {}
    for source, settings in service.settings.sources_of(name).items():
        if source in known:
            history = loads.last_of_each_day(connection, known[source].id, DAYS_CONSULTED)
            if state := source_state(source, settings, history):
                states[known[source].id] = state
    ids = list(states)
    return Outbreak(
        name, service.settings.outbreaks[name], inputs, today, states,
        current_counts.digests(connection, ids), lambda region: current_counts.region_counts(connection, ids, region),
    )  # fmt: skip
