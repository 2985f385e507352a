"""Dumps a small simulated database in today's format, for later migrations to be tested on.

Run it once for each format that is released: python -m tests.store.make_fixture
"""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from monitor.store.migrate import HEAD
from tests.support import NO_DIGEST, SIMULATED, Site, counts_of, day

FIXTURES = Path(__file__).parent / "fixtures"
VIEWS = [
    "daily_totals",
    "daily_counts",
    "count_history",
    "latest_estimates",
    "estimate_history",
    "runs",
    "alerts",
    "loads",
    "deliveries",
]
# Days published, and the factor on all deaths: a first load, a revision, and two more days.
_STEPS = [(40, 1), (41, 2), (42, 2), (43, 2)]


def populate(site, steps):
    site.configure(SIMULATED + NO_DIGEST)
    strata = [(age, sex) for age in ("0-69", "70+") for sex in ("female", "male")]
    cases, deaths = 100 + np.arange(4 * 43).reshape(4, 43) % 7, np.arange(4 * 43).reshape(4, 43) % 3
    for days, factor in (_STEPS[step] for step in steps):
        site.publish({"North": counts_of(strata, cases=cases, deaths=deaths * factor)}, days)
        site.cycle(day(days))


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        site = Site(Path(folder))
        populate(site, [0, 1, 2])
        site.cli("mute", "--reason", "simulated", "--until", day(50), "--kind", "data_jump", "--as-of", day(42))
        site.cli("backfill", "--from", day(37))
        with closing(sqlite3.connect(site.folder / "monitor.db")) as connection:
            dump = "\n".join(connection.iterdump())
    FIXTURES.mkdir(exist_ok=True)
    with (FIXTURES / f"{HEAD}.sql.gz").open("xb") as file:
        file.write(gzip.compress(dump.encode(), mtime=0))
