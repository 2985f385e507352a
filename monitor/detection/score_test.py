"""The test behind `severity_shift`.

On each day, the last 24 weeks are cut into whole weeks that end on that day, which cancels any weekday
pattern. Weekly deaths are fitted to what the cases, at their ages, should give; the fit learns the level
and stretches the stated delay. A score test then asks whether cases since some recent day have had another
CFR, with the noise measured from the fit's own residuals.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.counts.model import Floats, Ints, Mask, divide
from monitor.estimators.delay import Delay

WEEKS = 24
STRETCHES = (1.0, 2**-0.5, 2**0.5)
# Prior sd of the log of the true delay over the stated one.
DELAY_DOUBT = 0.25
# Candidate onsets lie this many days before the day on which half their deaths would be in.
ONSET_LEADS = (2, 8, 17, 32)
# However many deaths there are, a week's expectation is not trusted to better than this.
MODEL_ERROR = 0.035
# The measured noise starts from this many weeks of this dispersion.
PRIOR_WEEKS = 4
PRIOR_DISPERSION = 1.2
FEWEST_WEEKS = 5
FEWEST_DEATHS = 10
# Where expected deaths hang on the delay more steeply than this, as when cases double weekly, trust in them fades.
STEEPEST_TRUSTED = 0.9


@dataclass(frozen=True)
class Break:
    """A shift already known. The weeks between its ends belong to neither level."""

    onset: int
    settled: int
    age: str


@dataclass(frozen=True)
class Evidence:
    """`z` and `change` have a value for each tested day; the rest are (day, week), newest week first.

    `fitted` assumes no shift. `change` is the rough relative size of the likeliest one.
    """

    z: Floats
    change: Floats
    observed: Floats
    fitted: Floats
    variance: Floats
    usable: Mask

    def weeks(self, row: int, expected: Floats) -> tuple[list[float], list[float]]:
        """Observed and expected deaths of the unbroken run of usable weeks, oldest first."""
        count = int(np.argmin(np.append(self.usable[row], False)))
        return self.observed[row, :count][::-1].round(1).tolist(), expected[:count][::-1].round(1).tolist()


def weekly(daily: Floats, days: Ints) -> Floats:
    """(…, day) to (…, tested day, week)."""
    running = np.concatenate([np.zeros((*daily.shape[:-1], 1)), daily.cumsum(axis=-1)], axis=-1)
    edges = running[..., np.maximum(days[:, None] + 1 - 7 * np.arange(WEEKS + 1), 0)]
    return edges[..., :-1] - edges[..., 1:]


def levels(days: Ints, breaks: Sequence[Break], start: int) -> Mask:
    """(level, tested day, week): the weeks of the present level, and of the one before the last known shift."""
    ends = days[:, None] - 7 * np.arange(WEEKS)
    ordered = sorted(breaks, key=lambda known: known.settled)
    since = [max(start, known.settled) for known in ordered]
    present = ends - 6 >= (since[-1] if since else start)
    earlier = (ends <= ordered[-1].onset) & (ends - 6 >= [start, *since][-2]) if ordered else np.zeros(ends.shape, bool)
    return np.array([present, earlier])


def weigh(observed: Floats, outcomes: Floats, level: Mask, delay: Delay) -> Evidence:
    """`outcomes` is (stretch, day, week): expected deaths up to a factor, under each of STRETCHES."""
    level = level & (outcomes.min(axis=0) > 0)
    observed = np.maximum(observed, 0)
    base = np.where(level.any(axis=0), outcomes, 1.0)
    slope = np.clip(np.log(base[2] / base[1]) / np.log(STRETCHES[2] / STRETCHES[1]), -6, 6)
    fitted = _fit(observed, base[0], slope, level)
    leads = np.round(max(delay.quantile(0.5), 5) + np.array(ONSET_LEADS))
    shapes = shapes_of(leads, delay)[:, None, :] * level[0]
    variance = _variance(observed, fitted, slope, shapes, level)
    score, information = _score(observed, fitted, variance, slope, shapes, level)
    reach = (shapes * fitted).sum(axis=-1)
    z = _normal_scale(
        divide(score, np.sqrt(np.maximum(information, 1e-6)), 0.0),
        divide(reach**2, (shapes**2 * variance).sum(axis=-1), 1.0),
    )
    z = _allow_for_few_weeks(z, level.any(axis=0).sum(axis=-1)) * _has_grounds(z, observed, shapes, level)
    best, days = np.abs(z).argmax(axis=0), np.arange(len(observed))
    return Evidence(z[best, days], divide(score, information, 0.0)[best, days], observed, fitted, variance, level[0])


def _has_grounds(z: Floats, observed: Floats, shapes: Floats, level: Mask) -> Mask:
    """A rise needs deaths since the onset, and a fall needs deaths before it to fall from."""
    before = level[0] & (shapes < 0.05)
    enough_weeks = (before.sum(axis=-1) >= 2) & (level.any(axis=0).sum(axis=-1) >= FEWEST_WEEKS) & level[0, :, 0]
    deaths = (observed * np.where(z[..., None] > 0, shapes > 0.25, before)).sum(axis=-1)
    return enough_weeks & (deaths >= np.where(z > 0, FEWEST_DEATHS, 2 * FEWEST_DEATHS))


def shapes_of(leads: Floats, delay: Delay) -> Floats:
    """(onset, week): the share of a week's deaths that come from cases since the onset."""
    ago = np.arange(7 * WEEKS)
    return delay.cdf(leads[:, None] - ago + 0.5).reshape(len(leads), WEEKS, 7).mean(axis=-1)


def _centred(values: Floats, weights: Floats, level: Mask) -> Floats:
    """Values less their weighted mean within each level."""
    for weeks in level:
        own = weights * weeks
        values = values - weeks * divide(
            (values * own).sum(axis=-1, keepdims=True), own.sum(axis=-1, keepdims=True), 0.0
        )
    return values


def _fit(observed: Floats, base: Floats, slope: Floats, level: Mask) -> Floats:
    """Poisson regression with a free mean for each level and a prior on the delay."""

    def means(stretch: Floats) -> Floats:
        shape = base * np.exp(stretch * slope)
        return sum(
            w * shape * divide((observed * w).sum(-1, keepdims=True) + 1e-3, (shape * w).sum(-1, keepdims=True), 0.0)
            for w in level
        )  # type: ignore[return-value]

    stretch = np.zeros((len(observed), 1))
    for _ in range(3):
        fitted = means(stretch)
        direction = _centred(slope, fitted, level) * level.any(axis=0)
        pull = (direction * (observed - fitted)).sum(axis=-1, keepdims=True) - stretch / DELAY_DOUBT**2
        stiffness = (direction**2 * fitted).sum(axis=-1, keepdims=True) + DELAY_DOUBT**-2
        stretch = np.clip(stretch + pull / stiffness, -0.8, 0.8)
    return means(stretch)


def _score(
    observed: Floats, fitted: Floats, variance: Floats, slope: Floats, shapes: Floats, level: Mask
) -> tuple[Floats, Floats]:
    """Score and information of each shape, once the levels and the delay have explained what they can."""
    weights = divide(fitted**2, variance, 0.0)
    own = _free_part(shapes, slope, weights, level)
    residuals = divide(observed - fitted, fitted, 0.0)
    return (own * weights * residuals).sum(axis=-1), (own * weights * shapes).sum(axis=-1)


def _free_part(shapes: Floats, slope: Floats, weights: Floats, level: Mask) -> Floats:
    shapes, slope = _centred(shapes, weights, level), _centred(slope, weights, level)
    shared = (shapes * slope * weights).sum(axis=-1, keepdims=True)
    return shapes - slope * shared / ((slope**2 * weights).sum(axis=-1, keepdims=True) + DELAY_DOUBT**-2)


def _variance(observed: Floats, fitted: Floats, slope: Floats, shapes: Floats, level: Mask) -> Floats:
    """Measured around the best-fitting shift, so that a real one does not pass for noise."""
    own = _free_part(shapes, slope, fitted, level)
    score, information = (own * (observed - fitted) * (fitted > 0)).sum(axis=-1), (own * fitted * shapes).sum(axis=-1)
    best, days = divide(score**2, information, 0.0).argmax(axis=0), np.arange(len(observed))
    shifted = fitted * np.maximum(1 + own[best, days] * divide(score, information, 0.0)[best, days, None], 0.1)
    # Weeks with under one death expected say little about noise, and much about chance.
    counted = shifted >= 1
    squares, freedom = (observed - shifted) ** 2 * counted, np.maximum(counted.sum(axis=-1, keepdims=True) - 3, 0)
    pearson = divide(squares, shifted, 0.0).sum(axis=-1, keepdims=True) * (freedom > 0)
    dispersion = np.maximum((pearson + PRIOR_WEEKS * PRIOR_DISPERSION) / (freedom + PRIOR_WEEKS), 1)
    # The same excess, if it grows with the count as an error in the rate does.
    relative = (dispersion - 1) * divide(
        counted.sum(axis=-1, keepdims=True), (shifted * counted).sum(axis=-1, keepdims=True), 0.0
    )
    error = MODEL_ERROR + 0.5 * np.maximum(np.abs(slope) - STEEPEST_TRUSTED, 0)
    return np.maximum(dispersion * fitted, fitted + relative * fitted**2) + (error * fitted) ** 2


def _normal_scale(z: Floats, size: Floats) -> Floats:
    """Takes out the skew of small counts: the signed root deviance of a Poisson count with this score."""
    size = np.maximum(size, 1e-6)
    count = np.maximum(size + z * np.sqrt(size), 0)
    return np.sign(z) * np.sqrt(2 * np.maximum(special.xlogy(count, count / size) - count + size, 0))


def _allow_for_few_weeks(z: Floats, weeks: Ints) -> Floats:
    """From Student's t to the normal scale (Wallace's approximation), since the noise is itself estimated."""
    freedom = 2 * (np.maximum(weeks - 3, 1) + PRIOR_WEEKS)
    return np.sign(z) * np.sqrt(freedom * np.log1p(z**2 / freedom))
