"""Notes on a fit that has passed its diagnostics, where the data are not of the kind that the model is for.

The limits are round numbers, checked on the paper's seven regions and on simulated second waves.
"""

import numpy as np

from monitor.counts.arrays import Floats
from monitor.counts.days import WEEK

# A wave has not turned while its peak is more recent than this, or cases are above this share of the peak.
_SETTLED_DAYS, _SETTLED_SHARE = 21, 0.6
# A second wave: a trough below this share of the peaks on both sides, each at least this share of the highest.
_TROUGH_SHARE, _SMALLEST_PEAK = 0.6, 0.2
_LARGEST_MISFIT = 0.25
# Transmission per contact is a probability, so a fit near 1 wants more than the contacts allow.
_LARGEST_TRANSMISSION = 0.95


def misfit(observed: Floats, expected: Floats) -> float:
    """Σ |observed − expected| / Σ observed, over seven-day means: the share of the counts that the fit misplaces."""
    return float(np.abs(_weekly_mean(observed - expected)).sum() / max(_weekly_mean(observed).sum(), 1))


def cautions(cases: Floats, worst_misfit: float, transmission: float) -> list[str]:
    weekly = _weekly_mean(cases)
    notes = []
    # A weekly mean is centred three days before its end.
    days_since_peak = len(weekly) - 1 - weekly.argmax() + WEEK // 2
    if days_since_peak < _SETTLED_DAYS or weekly[-1] > _SETTLED_SHARE * weekly.max():
        notes.append("Provisional: until well after the peak, estimates can drift beyond their intervals.")
    lower_peak = np.minimum(np.maximum.accumulate(weekly), np.maximum.accumulate(weekly[::-1])[::-1])
    if ((weekly < _TROUGH_SHARE * lower_peak) & (lower_peak > _SMALLEST_PEAK * weekly.max())).any():
        notes.append("Cases show a second wave, which the model cannot follow. Set last_day before it.")
    if worst_misfit > _LARGEST_MISFIT:
        notes.append(f"The fit is poor: it misplaces {worst_misfit:.0%} of the weekly cases or deaths.")
    if transmission > _LARGEST_TRANSMISSION:
        notes.append("Transmission per contact is at its limit: the contacts are probably too few.")
    return notes


def _weekly_mean(daily: Floats) -> Floats:
    return np.convolve(daily, np.ones(WEEK) / WEEK, "valid")
