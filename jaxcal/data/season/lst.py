"""The range of LST that some samples cover, and a few times that stand for them all."""

import math

import numpy as np


def _unwrapped(hours: np.ndarray) -> np.ndarray:
    """The same LSTs, counted on from the end of the widest gap between them."""
    hours = hours % 24
    order = np.sort(hours)
    start = order[np.argmax(np.diff(order, prepend=order[-1] - 24))]
    return np.where(hours < start, hours + 24, hours)


def lst_range(hours: np.ndarray) -> tuple[float, float]:
    """(start, stop) of the shortest range that holds the LSTs. It may pass through 0 h."""
    unwrapped = _unwrapped(hours)
    return float(unwrapped.min()), float(unwrapped.max() % 24)


def lst_quadrature(hours: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """About two LSTs an hour, with shares, whose mean of a smooth function is that of the samples.

    It is Gauss's rule for the samples' own distribution, by the Lanczos recurrence.
    """
    unwrapped = _unwrapped(hours)
    x = unwrapped - unwrapped.mean()
    vectors = np.sqrt(weights / weights.sum())[None]
    for _ in range(math.ceil(2 * np.ptp(x))):
        following = x * vectors[-1]
        for _ in range(2):
            following = following - (vectors @ following) @ vectors
        if (size := np.linalg.norm(following)) < 1e-6:
            break
        vectors = np.vstack([vectors, following / size])
    nodes, rotation = np.linalg.eigh((vectors * x) @ vectors.T)
    return nodes + unwrapped.mean(), rotation[0] ** 2
