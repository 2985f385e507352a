"""Each source's current counts, packed by region, and which source gives each region's totals."""

import json
from collections.abc import Collection, Mapping

import numpy as np
from sqlalchemy import Connection, select

from monitor.counts.model import Counts, Regions
from monitor.counts.strata import MEASURES, Stratum
from monitor.store.archive import compress, decompress
from monitor.store.tables import holding, region_totals, source


def pack(counts: Counts) -> bytes:
    """A line of JSON for the axes, then each measure as little-endian doubles."""
    axes = json.dumps({"strata": counts.strata, "days": counts.days.tolist(), "measures": list(counts.values)})
    # One bit pattern for NaN, so that equal counts give equal bytes.
    arrays = [np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes() for values in counts.values.values()]
    return b"".join([axes.encode(), b"\n", *arrays])


def unpack(stored: bytes) -> Counts:
    line, _, numbers = decompress(stored).partition(b"\n")
    axes = json.loads(line)
    arrays = np.frombuffer(numbers, "<f8").reshape(len(axes["measures"]), len(axes["strata"]), len(axes["days"]))
    strata = tuple(Stratum(*stratum) for stratum in axes["strata"])
    return Counts(strata, np.array(axes["days"], int), dict(zip(axes["measures"], arrays, strict=True)))


def of_source(connection: Connection, source_id: int, rolled_up: bool = False) -> Regions:
    own = (holding.c.source_id == source_id) & (holding.c.rolled_up == rolled_up)
    return {
        region: unpack(data) for region, data in connection.execute(select(holding.c.region, holding.c.data).where(own))
    }


def region_names(connection: Connection, outbreak: str) -> list[str]:
    query = select(holding.c.region).join(source).where(source.c.outbreak == outbreak).distinct()
    return sorted(connection.scalars(query))


def digests(connection: Connection, source_ids: Collection[int]) -> dict[str, dict[int, str]]:
    """By region and source, a value that changes when the counts do."""
    found: dict[str, dict[int, str]] = {}
    query = select(holding.c.region, holding.c.source_id, holding.c.digest).where(holding.c.source_id.in_(source_ids))
    for region, source_id, digest in connection.execute(query.order_by(holding.c.source_id)):
        found.setdefault(region, {})[source_id] = digest
    return dict(sorted(found.items()))


def region_counts(connection: Connection, source_ids: Collection[int], region: str) -> dict[int, Counts]:
    query = select(holding.c.source_id, holding.c.data).where(
        holding.c.source_id.in_(source_ids), holding.c.region == region
    )
    return {source_id: unpack(data) for source_id, data in connection.execute(query.order_by(holding.c.source_id))}


def hold(
    connection: Connection, source_id: int, region: str, rolled_up: bool, packed: bytes | None, digest: str = ""
) -> None:
    key = {"source_id": source_id, "region": region, "rolled_up": rolled_up}
    connection.execute(holding.delete().filter_by(**key))
    if packed:
        connection.execute(holding.insert().values(**key, digest=digest, data=compress(packed)))


def choose_totals(connection: Connection, outbreak: str, region: str, source_ids: Mapping[str, int]) -> None:
    """Tells the view daily_totals which source to read for each measure."""
    connection.execute(region_totals.delete().filter_by(outbreak=outbreak, region=region))
    if source_ids:
        chosen = {f"{measure}_source_id": source_ids.get(measure) for measure in MEASURES}
        connection.execute(region_totals.insert(), {"outbreak": outbreak, "region": region, **chosen})


def forget_totals(connection: Connection, outbreak: str) -> None:
    connection.execute(region_totals.delete().filter_by(outbreak=outbreak))
