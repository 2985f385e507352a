"""An outbreak's population and reference table. A copy is kept, so that a file's bad day changes no estimate."""

import json
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from monitor.counts.strata import Band, Stratum
from monitor.errors import FeedError, FetchError
from monitor.estimators.references import BUILT_IN, Reference
from monitor.feeds.fetch.download import fetch_newest
from monitor.fingerprint import fingerprint
from monitor.pipeline.service import Service
from monitor.settings.outbreaks import OutbreakSettings
from monitor.settings.sources import TableSettings
from monitor.store import state
from monitor.store.archive import sha256
from monitor.store.database import Connection

_COVID = re.compile(r"covid|sars.?cov.?2", re.IGNORECASE)


@dataclass
class Inputs:
    people: dict[str, dict[Stratum, float]] = field(default_factory=dict)
    reference: Reference | None = None
    problems: list[str] = field(default_factory=list)
    fresh: dict[str, Any] = field(default_factory=dict)

    def keep(self, connection: Connection) -> None:
        for key, value in self.fresh.items():
            state.note(connection, key, value)


def read_inputs(service: Service, name: str) -> Inputs:
    def recall(key: str) -> Any:
        with service.database.read() as connection:
            return state.recall(connection, key)

    return inputs_for(name, service.settings.outbreaks[name], service.settings.folder, recall)


def inputs_for(
    name: str, outbreak: OutbreakSettings, folder: Path, recall: Callable[[str], Any] = lambda key: None
) -> Inputs:
    inputs, model = Inputs(), outbreak.age_model

    def read(what: str, where: TableSettings, parse: Callable[[bytes, TableSettings], Any]) -> Any:
        return _read(inputs, f"{what} of {name}", recall(f"{what} of {name}"), where, folder, parse)

    if outbreak.population:
        rows = read("population", outbreak.population, _population_rows) or {}
        inputs.people = {region: {Stratum(age, sex): n for age, sex, n in own} for region, own in rows.items()}
    if model.reference in BUILT_IN:
        inputs.reference = BUILT_IN[model.reference]
    elif model.reference and model.reference != "none":
        if kept := read("reference table", TableSettings(location=model.reference), _reference_fields):
            inputs.reference = Reference(**kept | {"bands": tuple(Band(*band) for band in kept["bands"])})
    elif not model.reference and not model.learn_from and _COVID.search(name):
        inputs.reference = BUILT_IN["seven-countries"]
    return inputs


def _read(
    inputs: Inputs,
    key: str,
    kept: Any,
    where: TableSettings,
    folder: Path,
    parse: Callable[[bytes, TableSettings], Any],
) -> Any:
    try:
        publication, data = fetch_newest(where, folder)
        stamp = fingerprint(sha256(data), where.model_dump_json(exclude={"location", "headers"}))
        if not kept or kept["stamp"] != stamp:
            kept = inputs.fresh[key] = {"stamp": stamp, "content": json.loads(json.dumps(parse(data, where)))}
    except (FetchError, FeedError) as error:
        place = f"{publication.name}: " if isinstance(error, FeedError) else ""
        inputs.problems.append(f"The {key}: {place}{error}" + (" The last good copy is used." if kept else ""))
    return kept["content"] if kept else None


def _population_rows(data: bytes, where: TableSettings) -> Any:
    from monitor.feeds.formats.decode import decode
    from monitor.feeds.population import read_population

    people = read_population(decode(data, where), where)
    return {region: [[*stratum, n] for stratum, n in own.items()] for region, own in people.items()}


def _reference_fields(data: bytes, where: TableSettings) -> Any:
    from monitor.feeds.formats.decode import decode
    from monitor.feeds.side_tables import read_reference

    return asdict(read_reference(decode(data, where), where))
