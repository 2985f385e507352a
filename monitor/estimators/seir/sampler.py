"""Adaptive importance sampling with mixtures of Student t proposals, and Pareto smoothing of the weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.counts.model import Floats
from monitor.estimators.seir.optimise import Density, Mode

_COMPONENTS = 4
_FREEDOM = 7
_FEWEST_EFFECTIVE = 150


@dataclass(frozen=True)
class Mixture:
    shares: Floats
    centres: Floats
    scales: Floats
    freedom: float

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        which = random.choice(len(self.shares), count, p=self.shares)
        noise = random.standard_normal((count, self.centres.shape[1]))
        noise /= np.sqrt(random.chisquare(self.freedom, (count, 1)) / self.freedom)
        return self.centres[which] + np.einsum("nij,nj->ni", np.linalg.cholesky(self.scales)[which], noise)

    def parts(self, points: Floats) -> tuple[Floats, Floats]:
        """(component, point): the log density up to a constant, and the squared distance."""
        roots = np.linalg.cholesky(self.scales)
        distances = (((points - self.centres[:, None]) @ np.linalg.inv(roots).transpose(0, 2, 1)) ** 2).sum(axis=-1)
        heights = np.log(self.shares) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return heights[:, None] - (self.freedom + points.shape[1]) / 2 * np.log1p(distances / self.freedom), distances

    def log_density(self, points: Floats) -> Floats:
        return special.logsumexp(self.parts(points)[0], axis=0)


def around(modes: Sequence[Mode]) -> Mixture:
    shares = np.full(len(modes), 1 / len(modes))
    return Mixture(shares, np.array([m.point for m in modes]), 1.3 * np.array([m.covariance for m in modes]), 5)


def adapt(proposal: Mixture, density: Density, draws: int, random: np.random.Generator) -> Mixture:
    points = proposal.draw(draws, random)
    log_weights = density(points) - proposal.log_density(points)
    if np.isfinite(log_weights).sum() < 2 * points.shape[1]:
        return proposal
    # A few dominant draws would collapse the next proposal, so the weights are flattened until enough count.
    for power in 0.8 ** np.arange(40):
        weights = special.softmax(log_weights * power)
        if effective_size(weights) >= _FEWEST_EFFECTIVE:
            break
    return _fit_mixture(points, weights, random)


def effective_size(weights: Floats) -> float:
    return float(1 / (weights**2).sum())


def pareto_smooth(log_weights: Floats) -> tuple[Floats, float]:
    """Normalised weights and the tail index k (Vehtari et al. 2024, with the fit of Zhang and Stephens 2009)."""
    weights = np.exp(log_weights - log_weights.max())
    order = np.argsort(weights)[-int(3 * np.sqrt(len(weights))) - 1 :]
    cutoff, tail = weights[order[0]], order[1:]
    excess = weights[tail] - cutoff
    quartile = excess[len(excess) // 4]
    if quartile < 1e-200:
        return weights / weights.sum(), np.inf
    grid = 30 + int(np.sqrt(len(excess)))
    slopes = 1 / excess[-1] + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-slopes[:, None] * excess).mean(axis=1)
    slope = slopes @ special.softmax(len(excess) * (np.log(-slopes / shapes) - shapes - 1))
    shape = np.log1p(-slope * excess).mean()
    scale, k = -shape / slope, (len(excess) * shape + 5) / (len(excess) + 10)
    ranks = (np.arange(len(excess)) + 0.5) / len(excess)
    with np.errstate(over="ignore"):
        weights[tail] = np.minimum(cutoff + scale * np.expm1(-k * np.log1p(-ranks)) / k, 1)
    return weights / weights.sum(), float(k)


def _fit_mixture(points: Floats, weights: Floats, random: np.random.Generator) -> Mixture:
    """Expectation–maximisation, with each component pulled towards the overall covariance as if by ten draws."""
    size, effective = points.shape[1], effective_size(weights)
    centre = weights @ points
    overall = (weights * (points - centre).T) @ (points - centre) + 1e-10 * np.eye(size)
    seeds = points[random.choice(len(points), _COMPONENTS, p=weights)]
    mixture = Mixture(np.full(_COMPONENTS, 1 / _COMPONENTS), seeds, np.array([overall] * _COMPONENTS), _FREEDOM)
    for _ in range(20):
        densities, distances = mixture.parts(points)
        owned = special.softmax(densities, axis=0) * weights + 1e-300
        pulls = owned * (_FREEDOM + size) / (_FREEDOM + distances)
        centres = pulls @ points / pulls.sum(axis=1, keepdims=True)
        offsets = points - centres[:, None]
        scatter = (offsets * pulls[..., None]).transpose(0, 2, 1) @ offsets
        shares = owned.sum(axis=1)
        scales = (effective * scatter + 10 * overall) / (effective * shares + 10)[:, None, None]
        mixture = Mixture(shares / shares.sum(), centres, scales, _FREEDOM)
    return Mixture(
        np.append(0.9 * mixture.shares, 0.1),
        np.vstack([mixture.centres, centre]),
        np.concatenate([1.1 * mixture.scales, [2 * overall]]),
        _FREEDOM,
    )
