"""Draws hyperparameters where a cheap model of their posterior says that it lies.

Each true value costs a factorisation, and the posterior is too skewed for a Gaussian proposal. But
its logarithm is nearly a sum over small groups of parameters, which a few hundred values fix. That
model picks the draws from a large pool. It only sets their weights' scatter, and biases nothing.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcal.inference.methods.mixture import Mixture, moments
from jaxcal.inference.methods.weights import error_of_mean, normalised, resampled, tempered
from jaxcal.inference.search.shapes import quadratic_terms

_POOL = 8192
_BUMPS_PER_PARAMETER = 14
# In widths of the mode, and in ln L: the priors of a Gaussian process.
_BUMP_WIDTH, _BUMP_HEIGHT, _COUPLING = 3.0, 10.0, 0.04
# This share of the draws ignores the model, which bounds the harm where it is wrong.
_UNGUIDED = 0.1


class Drawn(NamedTuple):
    """Points, the log density that they stand for, and the error that their pool adds to ln Z."""

    normal: np.ndarray
    log_density: np.ndarray
    pool_error: float


class Heights:
    """A regression of the log posterior: a quadratic, and smooth bumps within each group."""

    def __init__(
        self, first: Mixture, groups: Sequence[str], normal: np.ndarray, heights: np.ndarray
    ) -> None:
        self._centre, self._inverse = first.centres[0], np.linalg.inv(first.roots[0])
        self._widths, labels = np.linalg.norm(first.roots[0], axis=1), np.array(groups)
        self._top = float(heights.max())
        depths = np.maximum(np.quantile(heights, 0.7) - heights, 0.0)
        self._bumps = []
        for label in np.unique(labels):
            index = np.flatnonzero(labels == label)
            count = _BUMPS_PER_PARAMETER * index.size
            centres = self._scaled(normal[np.argsort(depths > 10, kind="stable")[:count]])[:, index]
            strengths, axes = np.linalg.eigh(_bumps(centres, centres))
            kept = strengths > 1e-7
            self._bumps.append((index, centres, axes[:, kept] / np.sqrt(strengths[kept])))
        i, j = np.triu_indices(labels.size)
        products = np.where(labels[i] == labels[j], 0.5, _COUPLING)
        self._priors = np.concatenate([[30.0], np.full(labels.size, 3.0), products])
        # Points far down the slopes matter little, and are the hardest to model.
        errors = 0.6 * (1 + (depths / 3) ** 2) ** 0.75
        design = self._columns(normal) / errors[:, None]
        precision = design.T @ design + np.eye(design.shape[1])
        self._terms = np.linalg.solve(precision, design.T @ ((heights - self._top) / errors))

    def __call__(self, normal: np.ndarray) -> np.ndarray:
        pieces = np.array_split(normal, 1 + len(normal) // 512)
        found = np.concatenate([self._columns(piece) @ self._terms for piece in pieces])
        return self._top + np.minimum(found, 2.0)

    def _scaled(self, normal: np.ndarray) -> np.ndarray:
        return (normal - self._centre) / self._widths

    def _columns(self, normal: np.ndarray) -> np.ndarray:
        scaled = self._scaled(normal)
        squared = np.sum(((normal - self._centre) @ self._inverse.T) ** 2, axis=1, keepdims=True)
        bumps = [_bumps(scaled[:, i], centres) @ mix for i, centres, mix in self._bumps]
        polynomial = quadratic_terms(scaled) * self._priors
        return np.hstack([polynomial, squared, _BUMP_HEIGHT * np.hstack(bumps)])


def _bumps(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    squares = np.sum(points**2, axis=1)[:, None] + np.sum(centres**2, axis=1)
    return np.exp((points @ centres.T - squares / 2) / _BUMP_WIDTH**2)


class Guide:
    """Starts as `first`. Parameters with the same label in `groups` act together."""

    def __init__(self, first: Mixture, groups: Sequence[str]) -> None:
        self._first, self._groups, self._wide = first, groups, first
        self._heights: Heights | None = None

    def learn(self, normal: np.ndarray, heights: np.ndarray) -> None:
        """From the log posterior at every point tried so far."""
        usable = np.isfinite(heights)
        self._heights = Heights(self._first, self._groups, normal[usable], heights[usable])

    def draw(self, count: int, rng: np.random.Generator) -> Drawn:
        """Points for importance sampling."""
        pool = self._wide.draw(count if self._heights is None else max(_POOL, 16 * count), rng)
        density = self._wide.log_density(pool)
        if self._heights is None:
            return Drawn(pool, density, 0.0)
        log_weights = self._heights(pool) - density
        weights = normalised(log_weights)[0]
        chances = (1 - _UNGUIDED) * weights + _UNGUIDED / len(pool)
        rows = rng.permutation(resampled(chances, count, rng))
        centre, root = moments(pool, tempered(log_weights, 20 * pool.shape[1]))
        self._wide = Mixture.one(centre, root).guarded(0.3, 1.5).blended(self._first, 0.1)
        density = density[rows] + np.log(chances[rows]) + math.log(len(pool))
        return Drawn(pool[rows], density, error_of_mean(weights))
