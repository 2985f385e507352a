"""Finds the modes of a log density that is cheap in batches, by damped Newton steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from monitor.counts.model import Floats

Density = Callable[[Floats], Floats]
_STEP = 1e-3
_LONGEST_MOVE = 1.5
_DAMPINGS = np.concatenate([[0], np.logspace(-2, 5, 15)])
_MOST_STEPS = 40


@dataclass(frozen=True)
class Mode:
    point: Floats
    height: float
    covariance: Floats


def find_modes(density: Density, starts: Floats, keep: int = 4) -> list[Mode]:
    """The distinct modes reached from the best few starts, highest first."""
    points = starts[np.argsort(-density(starts))[:keep]]
    for _ in range(_MOST_STEPS):
        heights, gradients, curvatures, axes = _local_shape(density, points)
        along = np.einsum("sij,si->sj", axes, gradients)[:, None] / (
            np.abs(curvatures)[:, None] + _DAMPINGS[:, None] + 1e-9
        )
        moves = np.einsum("sij,sdj->sdi", axes, along)
        tries = points[:, None] + moves / np.maximum(np.abs(moves).max(axis=-1, keepdims=True) / _LONGEST_MOVE, 1)
        reached = density(tries.reshape(-1, points.shape[1])).reshape(len(points), -1)
        better = reached.max(axis=1) > heights + 0.01
        if not better.any():
            break
        points = np.where(better[:, None], tries[np.arange(len(points)), reached.argmax(axis=1)], points)
    modes: list[Mode] = []
    for index in np.argsort(-heights):
        covariance = (axes[index] / np.maximum(curvatures[index], 0.25)) @ axes[index].T
        if heights[index] > heights.max() - 10 and all(_apart(points[index], mode) for mode in modes):
            modes.append(Mode(points[index], float(heights[index]), covariance))
    return modes


def _apart(point: Floats, mode: Mode) -> bool:
    return bool((point - mode.point) @ np.linalg.solve(mode.covariance, point - mode.point) > 1)


def _local_shape(density: Density, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Height, gradient, and the eigenvalues and axes of the negative Hessian, by central differences."""
    size = points.shape[1]
    first, second = np.triu_indices(size, 1)
    singles = np.eye(size) * _STEP
    pairs = singles[first] + singles[second]
    offsets = np.concatenate([np.zeros((1, size)), singles, -singles, pairs, -pairs])
    values = density((points[:, None] + offsets).reshape(-1, size)).reshape(len(points), -1)
    heights = values[:, 0]
    with np.errstate(invalid="ignore"):
        rises = np.nan_to_num(values[:, 1:] - heights[:, None], nan=0, posinf=0, neginf=0)
    up, down, both_up, both_down = np.split(rises, [size, 2 * size, 2 * size + len(pairs)], axis=1)
    hessian = np.zeros((len(points), size, size))
    hessian[:, np.arange(size), np.arange(size)] = up + down
    hessian[:, first, second] = hessian[:, second, first] = (
        both_up + both_down - (up + down)[:, first] - (up + down)[:, second]
    ) / 2
    curvatures, axes = np.linalg.eigh(-hessian / _STEP**2)
    return heights, (up - down) / (2 * _STEP), curvatures, axes
