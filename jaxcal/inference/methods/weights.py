"""Sums over weighted samples."""

import math

import numpy as np


def normalised(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that add up to one, and the logarithm of what they added up to."""
    peak = np.max(log_weights)
    weights = np.exp(log_weights - peak)
    return weights / weights.sum(), float(peak + np.log(weights.sum()))


def log_sum(values: np.ndarray, axis: int) -> np.ndarray:
    """ln Σ exp, along one axis."""
    peak = np.maximum(np.max(values, axis=axis, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.sum(np.exp(values - peak), axis=axis)) + peak.squeeze(axis)


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / np.sum(weights**2))


def error_of_mean(weights: np.ndarray) -> float:
    """The standard error of the logarithm of the mean weight."""
    return math.sqrt(max(1 / effective_size(weights) - 1 / len(weights), 0.0))


def kl_divergence(weights: np.ndarray, log_likelihood: np.ndarray, log_evidence: float) -> float:
    """Of the posterior from the prior, in nats: the mean of ln L, less ln Z."""
    used = weights > 0
    return float(np.average(log_likelihood[used] - log_evidence, weights=weights[used]))


def tempered(log_weights: np.ndarray, wanted: float) -> np.ndarray:
    """Weights flattened until enough of them count to learn a shape from."""
    for power in 0.8 ** np.arange(100):
        weights = normalised(log_weights * power)[0]
        if effective_size(weights) > min(wanted, len(weights) / 4):
            break
    return weights


def resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The rows of `count` equally weighted draws, in order. Even spacing adds the least noise."""
    positions = (rng.random() + np.arange(count)) / count
    rows = np.searchsorted(np.cumsum(weights) / weights.sum(), positions)
    return np.minimum(rows, len(weights) - 1)


def log_standard_normal(points: np.ndarray) -> np.ndarray:
    """The density of each row."""
    return -np.sum(points**2 + math.log(2 * math.pi), axis=-1) / 2
