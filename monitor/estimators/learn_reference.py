"""A reference table for the age model, learned from monitored regions."""

from collections.abc import Mapping, Sequence

import numpy as np

from monitor.counts.model import Floats
from monitor.counts.strata import ALL, Band, bands_from, home_of
from monitor.estimators.assumptions import Assumptions
from monitor.estimators.curves import Curves
from monitor.estimators.methods.age_model import regress_on_older_share
from monitor.estimators.methods.delay_adjusted import delay_adjusted
from monitor.estimators.references import Reference, mean_of_regions


def learn_reference(regions: Mapping[str, Curves], given: Assumptions) -> Reference | None:
    """Regions that lack an estimate in one of the bands are left out. None if that is all of them."""
    bands = bands_from(given.outbreak.age_model.bands)
    found = {name: rates for name, curves in regions.items() if (rates := _rates(curves, bands, given)) is not None}
    if not found:
        return None
    cfrs = {name: tuple(cfr.tolist()) for name, (cfr, _) in found.items()}
    return mean_of_regions(
        f"the age-specific CFRs of {', '.join(found)}", bands, cfrs, _regression(list(found.values()), bands)
    )


def _rates(curves: Curves, bands: Sequence[Band], given: Assumptions) -> tuple[Floats, Floats] | None:
    """CFR and share of cases in each band."""
    rows, estimate = curves.rows(by_age=True, sex=ALL), delay_adjusted(curves, given)
    own = curves.panel.bands
    if not all(any(home.covers(band) for home in bands) for band in own):
        return None
    homes = np.array([home_of(band, bands) for band in own], int)
    deaths, known, cases = (
        np.bincount(homes, a[rows, -1], len(bands)) for a in (estimate.numerator, estimate.denominator, curves.cases)
    )
    usable = np.bincount(homes, estimate.reason[rows, -1] == 0, len(bands)) > 0
    return (deaths / known, cases / cases.sum()) if (usable & (known >= deaths) & (known > 0)).all() else None


def _regression(rates: Sequence[tuple[Floats, Floats]], bands: Sequence[Band]) -> str:
    older = [100 * float(shares[1:].sum()) for _, shares in rates]
    parts = [100 * float(cfr[1:] @ shares[1:]) for cfr, shares in rates]
    if len(rates) < 3 or np.ptp(older) < 1e-6 or np.ptp(parts) < 1e-9:
        return ""
    slope, intercept, r_squared = regress_on_older_share(older, parts)
    part = f"{slope:.3f} × their share {intercept:+.3f} points"
    return f"Across them, cases aged {bands[1].low}+ add {part} to the CFR (R² {r_squared:.2f})."
