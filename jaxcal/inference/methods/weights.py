"""Sums over the weighted samples of a result, which need no 64-bit JAX."""

import numpy as np

from jaxcal._arrays import Array


def normalised(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that add up to one, and the logarithm of what they added up to."""
    peak = np.max(log_weights)
    weights = np.exp(log_weights - peak)
    return weights / weights.sum(), float(peak + np.log(weights.sum()))


def kl_divergence(weights: np.ndarray, log_likelihood: Array, log_evidence: float) -> float:
    """Of the posterior from the prior, in nats: the mean of ln L, less ln Z."""
    used = weights > 0
    return float(np.average(log_likelihood[used] - log_evidence, weights=weights[used]))


def moments(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of some rows, and a square root of their covariance."""
    covariance = np.atleast_2d(np.cov(points.T))
    ridge = np.diag(1e-10 * np.diag(covariance) + 1e-300)
    return points.mean(axis=0), np.linalg.cholesky(covariance + ridge)


def resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The rows of `count` equally weighted draws, in order. Even spacing adds the least noise."""
    positions = (rng.random() + np.arange(count)) / count
    rows = np.searchsorted(np.cumsum(weights) / weights.sum(), positions)
    return np.minimum(rows, len(weights) - 1)
