"""Files that replace only their own dates."""

from collections.abc import Iterable

import numpy as np

from monitor.counts.arrays import Ints
from monitor.counts.model import NO_COUNTS, Counts, Regions, add, days_of
from monitor.feeds.reconcile.subtotals import steady_strata


def with_increment(stored: Regions, increment: Regions, regions: Iterable[str], cumulative: bool) -> Regions:
    """Replaces the increment's days in `regions`, which may name some that it no longer has."""
    days = days_of(increment)
    merged = {r: replace_days(stored.get(r, NO_COUNTS), increment.get(r, NO_COUNTS), days, cumulative) for r in regions}
    return {region: counts for region, counts in (stored | merged).items() if counts.values}


def replace_days(counts: Counts, newer: Counts, days: Ints, cumulative: bool) -> Counts:
    """`counts`, but on `days` as `newer` has them. Of cumulative series it is the running totals that are replaced."""
    if cumulative:
        counts, newer = counts.accumulated(), newer.accumulated()
    merged = add([counts.on(~np.isin(counts.days, days)), newer.on(np.isin(newer.days, days))])
    return (steady_strata(merged).differenced() if cumulative and len(merged.days) else merged).tidy()
