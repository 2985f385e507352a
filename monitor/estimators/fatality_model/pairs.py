"""What a line list's own pairs of dates say about the delay."""

import numpy as np

from monitor.counts.arrays import Floats, Ints
from monitor.estimators.fatality_model.prior import LAGS, CandidateDelays
from monitor.panel.model import Panel

# No candidate is exactly the true delay, so however many pairs there are, they count as at most this many.
_MOST_PAIRS_COUNTED = 100
# The least chance of any one delay, so that a mistyped date cannot rule a candidate out.
_SMALLEST_CHANCE = 1e-4


def evidence_of_pairs(panel: Panel, delays: CandidateDelays, positions: Ints) -> Floats:
    """(position, delay): Σ log f(death − case) − log F(t − case), over the deaths up to each day t.

    Dividing by F allows for right truncation: of recent cases, only the quick deaths can have been seen yet.
    """
    pairs = np.array([pair for pair in panel.date_pairs if 0 <= pair.delay < LAGS], int).reshape(-1, 3)
    # From LAGS days before the panel, since the pairs are those of all the source's regions.
    case_days, lags, counts = pairs[:, 0] - panel.first_day + LAGS, pairs[:, 1], pairs[:, 2]
    is_inside = (case_days >= 0) & (case_days + lags < LAGS + panel.length)
    if not is_inside.any():
        return np.zeros((len(positions), len(delays.cdfs)))
    case_days, lags, counts, days = case_days[is_inside], lags[is_inside], counts[is_inside], positions + LAGS
    by_case, by_death = np.zeros((2, LAGS + panel.length, LAGS))
    np.add.at(by_case, (case_days, lags), counts)
    np.add.at(by_death, (case_days + lags, lags), counts)

    # (position, k): the deaths so far that came after k days; and those among the cases of k days ago.
    with_delay = by_death.cumsum(axis=0)[days]
    of_age = by_case.cumsum(axis=1)[days[:, None] - np.arange(LAGS), np.arange(LAGS)]
    chances = np.diff(delays.cdfs, axis=-1, prepend=0.0) + _SMALLEST_CHANCE
    cdfs = chances.cumsum(axis=-1)
    log_likelihood = with_delay @ np.log(chances / cdfs[:, -1:]).T - of_age @ np.log(cdfs / cdfs[:, -1:]).T
    return log_likelihood / (1 + with_delay.sum(axis=-1, keepdims=True) / _MOST_PAIRS_COUNTED)
