"""Finds the modes of a log density that is cheap in batches, by damped Newton steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from monitor.counts.arrays import Floats

Density = Callable[[Floats], Floats]
# The coordinates are logs, logits and normal quantiles, so one step size and one bound on a move suit them all.
_STEP, _LONGEST_MOVE = 1e-3, 1.5
# Each Newton step is tried at all of these dampings at once, from none to almost pure gradient ascent.
_DAMPINGS = np.concatenate([[0], np.logspace(-2, 5, 15)])
_MOST_STEPS = 40
# A gain in log density below this is no progress.
_SMALLEST_GAIN = 0.01
# Keeps a flat direction from dividing by zero in a step, and caps its standard deviation at 2 in a proposal.
_TINY_CURVATURE, _FLATTEST_CURVATURE = 1e-9, 0.25
# A mode this far below the highest in log density holds no weight to speak of.
_LOWEST_MODE = 10


@dataclass(frozen=True)
class Mode:
    point: Floats
    log_density: float
    covariance: Floats


def find_modes(density: Density, starts: Floats, keep: int = 4) -> list[Mode]:
    """The distinct modes reached from the best few starts, highest first."""
    points = starts[np.argsort(-density(starts))[:keep]]
    for _ in range(_MOST_STEPS):
        log_densities, gradients, curvatures, axes = _local_shape(density, points)
        along = np.einsum("sij,si->sj", axes, gradients)[:, None] / (
            np.abs(curvatures)[:, None] + _DAMPINGS[:, None] + _TINY_CURVATURE
        )
        moves = np.einsum("sij,sdj->sdi", axes, along)
        tries = points[:, None] + moves / np.maximum(np.abs(moves).max(axis=-1, keepdims=True) / _LONGEST_MOVE, 1)
        reached = density(tries.reshape(-1, points.shape[1])).reshape(len(points), -1)
        better = reached.max(axis=1) > log_densities + _SMALLEST_GAIN
        if not better.any():
            break
        points = np.where(better[:, None], tries[np.arange(len(points)), reached.argmax(axis=1)], points)
    modes: list[Mode] = []
    for index in np.argsort(-log_densities):
        covariance = (axes[index] / np.maximum(curvatures[index], _FLATTEST_CURVATURE)) @ axes[index].T
        if log_densities[index] > log_densities.max() - _LOWEST_MODE and all(
            _apart(points[index], mode) for mode in modes
        ):
            modes.append(Mode(points[index], float(log_densities[index]), covariance))
    return modes


def _apart(point: Floats, mode: Mode) -> bool:
    """Whether the point is more than one standard deviation from the mode."""
    return bool((point - mode.point) @ np.linalg.solve(mode.covariance, point - mode.point) > 1)


def _local_shape(density: Density, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The log density, its gradient, and the eigenvalues and axes of the negative Hessian, by central differences."""
    size = points.shape[1]
    first, second = np.triu_indices(size, 1)
    singles = np.eye(size) * _STEP
    pairs = singles[first] + singles[second]
    offsets = np.concatenate([np.zeros((1, size)), singles, -singles, pairs, -pairs])
    values = density((points[:, None] + offsets).reshape(-1, size)).reshape(len(points), -1)
    log_densities = values[:, 0]
    with np.errstate(invalid="ignore"):
        gains = np.nan_to_num(values[:, 1:] - log_densities[:, None], nan=0, posinf=0, neginf=0)
    up, down, both_up, both_down = np.split(gains, [size, 2 * size, 2 * size + len(pairs)], axis=1)
    hessian = np.zeros((len(points), size, size))
    hessian[:, np.arange(size), np.arange(size)] = up + down
    hessian[:, first, second] = hessian[:, second, first] = (
        both_up + both_down - (up + down)[:, first] - (up + down)[:, second]
    ) / 2
    curvatures, axes = np.linalg.eigh(-hessian / _STEP**2)
    return log_densities, (up - down) / (2 * _STEP), curvatures, axes
