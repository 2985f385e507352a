"""What was understood of a feed, as `init` and `check` print it."""

import numpy as np

from monitor.counts.days import long_date
from monitor.counts.measures import MEASURES
from monitor.counts.model import newest_day
from monitor.counts.strata import ALL, UNKNOWN, bands_in
from monitor.errors import listing
from monitor.feeds.read import Feed
from monitor.settings.sources import SourceSettings

_AGES_LISTED, _COLUMNS_LISTED, _LABELS_LISTED = 12, 4, 6


def describe(feed: Feed, source: SourceSettings) -> list[str]:
    days = np.unique(np.concatenate([counts.dated_days for counts in feed.regions.values()]))
    strata = {stratum for counts in feed.regions.values() for stratum in counts.strata}
    ages = [band.label for band in bands_in(strata)] + [UNKNOWN] * any(stratum.age == UNKNOWN for stratum in strata)
    measures = [m for m in MEASURES if any(m in counts.values for counts in feed.regions.values())]
    totals = [
        f"{sum(counts.total(m) for counts in feed.regions.values()):,.0f} {m.replace('_', ' ')}" for m in measures
    ]
    kind = (
        "cumulative" + ", by week" * feed.traits.weekly
        if source.cumulative
        else "weekly"
        if feed.traits.weekly
        else "daily"
    )
    kind = "one row a person" if source.has_row_per_person else kind
    return [
        "Columns: " + (", ".join(f"{role} = {name}" for role, name in feed.columns.items()) or "dates across"),
        f"Dates:   {long_date(days[0])} to {long_date(newest_day(feed.regions))}",
        f"Regions: {listing(feed.regions) if list(feed.regions) != [ALL] else 'one, called all'}",
        f"Ages:    {listing(ages, _AGES_LISTED) or 'none'}",
        f"Sexes:   {listing(sorted({stratum.sex for stratum in strata} - {ALL})) or 'none'}",
        f"Counts:  {kind}",
        *(
            f"Summed:  over {name} ({listing(values, _LABELS_LISTED)})"
            for name, values in list(feed.summed_over.items())[:_COLUMNS_LISTED]
        ),
        f"Totals:  {', '.join(totals)}",
        *(f"Note:    {note}" for note in feed.notes),
    ]
