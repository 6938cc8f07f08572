"""Smoothed histograms of weighted samples, in one or two dimensions."""

import numpy as np

_BINS = 64
# The kernel's widths, over that of Scott's rule, from the peak to the tails.
_WIDTHS = (1.3, 1.8, 2.4)


def quantiles(values: np.ndarray, weights: np.ndarray, levels: object) -> np.ndarray:
    return np.quantile(values, np.asarray(levels), weights=weights, method="inverted_cdf")


def extent(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The range that holds the posterior. It stops with the samples, so at a prior's edge."""
    low, high = quantiles(values, weights, (0.002, 0.998))
    margin = 0.12 * (high - low)
    return max(low - margin, values.min()), min(high + margin, values.max())


def density(samples: np.ndarray, weights: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """A grid for each column of `samples`, and the density on it, with a peak of 1.

    The kernel has the samples' own correlation, so that a narrow ridge stays narrow.
    """
    dimensions = samples.shape[1]
    ranges = [extent(values, weights) for values in samples.T]
    counts, edges = np.histogramdd(samples, _BINS, ranges, weights=weights)
    in_bins = samples / np.array([edge[1] - edge[0] for edge in edges])
    covariance = np.atleast_2d(np.cov(in_bins.T, aweights=weights, ddof=0))
    # A distant second mode inflates the variance, but not the quartiles.
    quartiles = np.array([quantiles(values, weights, (0.25, 0.75)) for values in in_bins.T])
    shrink = np.minimum(1, np.ptp(quartiles, axis=1) / 1.349 / np.sqrt(np.diag(covariance)))
    effective = weights.sum() ** 2 / (weights**2).sum()
    scott = shrink * effective ** (-1 / (dimensions + 4))
    kernel = covariance * np.outer(scott, scott) + 0.3 * np.eye(dimensions)
    smooth = _adaptively_blurred(counts, kernel)
    grids = [np.concatenate([e[:1], (e[1:] + e[:-1]) / 2, e[-1:]]) for e in edges]
    return grids, np.pad(np.maximum(smooth, 0) / smooth.max(), 1, mode="edge")


def enclosing(
    grids: list[np.ndarray], heights: np.ndarray, samples: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The heights of the contours of a `density` that hold 95% and 68% of the samples' weight.

    The smoothed density is wider than the samples, so its own mass would give wider contours.
    """
    x, y = (np.interp(v, g, np.arange(g.size)) for v, g in zip(samples.T, grids, strict=True))
    i, j = (np.minimum(place.astype(int), _BINS) for place in (x, y))
    below, above = (
        heights[i, k] + (x - i) * (heights[i + 1, k] - heights[i, k]) for k in (j, j + 1)
    )
    return quantiles(below + (y - j) * (above - below), weights, (0.05, 0.32))


def _adaptively_blurred(counts: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Sparse samples get a wider kernel, so that the outer contour does not follow their noise."""
    pilot = _blurred(counts, covariance)
    # The width grows as a power of the density falls (Abramson 1982).
    wanted = _WIDTHS[0] * np.maximum(pilot / pilot.max(), 1e-6) ** -0.22
    smooth = np.zeros_like(counts)
    for width, choice in zip(_WIDTHS, np.eye(len(_WIDTHS)), strict=True):
        smooth += _blurred(counts * np.interp(wanted, _WIDTHS, choice), width**2 * covariance)
    return smooth


def _blurred(counts: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    shape = [2 * _BINS] * counts.ndim
    axes = range(counts.ndim)
    steps = np.fft.fftfreq(2 * _BINS, 1 / (2 * _BINS))
    offsets = np.stack(np.meshgrid(*[steps] * counts.ndim, indexing="ij"), axis=-1)
    exponent = -0.5 * ((offsets @ np.linalg.inv(covariance)) * offsets).sum(axis=-1)
    kernel = np.fft.rfftn(np.exp(exponent))

    def convolved(values: np.ndarray) -> np.ndarray:
        product = np.fft.rfftn(values, shape, axes) * kernel
        return np.fft.irfftn(product, shape, axes)[(slice(_BINS),) * counts.ndim]

    # Dividing by the kernel's weight inside the grid keeps the height at a prior's edge.
    return convolved(counts) / convolved(np.ones_like(counts))
