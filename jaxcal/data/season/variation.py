"""How a sky changes from cycle to cycle: a mean spectrum and a few principal components.

The components are learnt from the cycles themselves, so they hold the antenna's ripple and the
beam's structure, which no polynomial would follow. What they leave is noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from jaxcal.data.season.outliers import trend_in_lst

_MOST_COMPONENTS = 12
# A component's power must be this many times the largest that noise alone gives.
_SIGNIFICANCE = 2.0
_SWEEPS = 3
_POWER_ITERATIONS = 12
_NOISE_WINDOW = 17
_OUTLIER_SIGMAS = 8.0
_MOST_EXCLUSIONS = 8
_SMOOTH_TERMS = 6
# Single precision rounds to this fraction of a value, so no noise is taken as smaller.
_ROUNDING = 1e-7


class Variation(NamedTuple):
    """A cycle is `mean + scores @ components`, plus noise.

    Attributes:
        mean, noise: For each channel. The noise is relative, and infinite in a channel that was
            flagged too often to learn from.
        components: [component, channel], orthonormal once divided by `noise`.
        power: The variance of each component's score.
        cycles: How many cycles it was learnt from.
        resolved: Whether those were enough to tell the sky's changes from noise.
    """

    mean: np.ndarray
    noise: np.ndarray
    components: np.ndarray
    power: np.ndarray
    cycles: int
    resolved: bool

    def at(self, channels: np.ndarray) -> "Variation":
        """The same in some channels only."""
        return self._replace(
            mean=self.mean[channels],
            noise=self.noise[channels],
            components=self.components[:, channels],
        )

    def fit(self, values: np.ndarray, used: np.ndarray | None) -> np.ndarray:
        """The model of each row of `values[cycle, channel]`, from its `used` channels."""
        basis = self.components / self.noise
        offsets = values - self.mean
        if used is not None:
            offsets[~used] = 0
        scores = least_squares(basis, offsets @ (basis / self.noise).T, used, 1 / self.power)
        model = np.matmul(scores, self.components, out=offsets)
        model += self.mean
        return model

    def share_of_noise(self, cycles: int) -> np.ndarray:
        """The fraction of each channel's noise power that the fits to so many cycles leave."""
        leverage = np.sum((self.components / self.noise) ** 2, axis=0)
        return np.maximum(1 - leverage, 0.1) * (1 - len(self.power) / max(cycles - 1, 1))

    def sound_shapes(self) -> np.ndarray:
        """An orthonormal basis, in units of the noise, of the components and any smooth change."""
        smooth = _smooth_shapes(self.mean, self.components)
        return _orthonormal(np.vstack([self.components, smooth]) / self.noise)


def _smooth_shapes(mean: np.ndarray, components: np.ndarray) -> np.ndarray:
    """What a smooth change of the sky, of the gain or of the offset adds to a spectrum."""
    terms = min(_SMOOTH_TERMS, max(mean.size // 16, 1))
    smooth = legvander(np.linspace(-1, 1, mean.size), terms - 1).T
    # The first component is the sky through the antenna, so it carries the antenna's ripple.
    sky = components[0] if len(components) else mean
    return np.vstack([smooth * sky, smooth[:2] * mean, smooth[:2]])


def _orthonormal(shapes: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(shapes, axis=1, keepdims=True)
    _, sizes, basis = np.linalg.svd(shapes / np.where(lengths > 0, lengths, 1), full_matrices=False)
    return basis[sizes > 1e-8]


def least_squares(
    basis: np.ndarray, projections: np.ndarray, weights: np.ndarray | None, prior: np.ndarray
) -> np.ndarray:
    """Weighted least squares for each row, given its projections and the prior's precisions."""
    if weights is None:
        return np.linalg.solve(basis @ basis.T + np.diag(prior), projections.T).T
    rows, columns = np.triu_indices(len(basis))
    normal = np.empty((len(weights), len(basis), len(basis)))
    normal[:, rows, columns] = weights @ (basis[rows] * basis[columns]).T
    normal[:, columns, rows] = normal[:, rows, columns]
    return np.linalg.solve(normal + np.diag(prior), projections[..., None])[..., 0]


def learn_variation(samples: np.ndarray, hours: np.ndarray | None = None) -> Variation:
    """Add components to the mean of `samples[cycle, channel]` while they stand above the noise.

    NaN is flagged. Given each cycle's LST in `hours`, cycles that stand out from their neighbours
    in a component are not learnt from, so that a fault that recurs does not become one.
    """
    used = np.isfinite(samples)
    values = np.where(used, samples, 0.0)
    floor = _ROUNDING * np.sqrt(np.sum(values**2) / max(used.sum(), 1)) or 1.0
    scores = np.ones((len(values), 1))
    weights = used.astype(float)
    exclusions = 0
    while True:
        scores, shapes = _alternated(values, weights, scores)
        residuals = (values - scores @ shapes) * used
        noise, row_noise = _noise_levels(residuals, used, floor)
        weights = used * (noise.min() / noise / row_noise[:, None]) ** 2
        cycles = int(used.any(axis=1).sum())
        count = len(shapes) - 1
        freedom = cycles - count - 2
        if freedom < 1 or count >= min(_MOST_COMPONENTS, values.shape[1] // 4):
            break
        whitened = residuals / noise
        pattern = _leading_pattern(whitened / row_noise[:, None], used, freedom)
        if pattern is None:
            break
        found = whitened @ pattern / (used @ pattern**2).clip(0.1)
        odd = np.zeros(len(values), dtype=bool)
        if hours is not None:
            # The ionosphere makes each night differ smoothly, so only what is rough is a fault.
            smooth = _orthonormal(_smooth_shapes(shapes[0], shapes[1:]) / noise)
            rough = pattern - (smooth @ pattern) @ smooth
            odd = _is_odd(whitened @ rough, hours, used)
        if odd.any() and exclusions < _MOST_EXCLUSIONS:
            exclusions += 1
            used = used & ~odd[:, None]
            weights[odd] = 0
        else:
            scores = np.column_stack([scores, found / found.std()])
    seen = used.any(axis=1)
    known = used.sum(axis=0) >= min(2 * (count + 1), cycles // 2 + 1)
    noise = np.where(known | (count == 0), noise, np.inf)
    centre = scores[seen].mean(axis=0) if cycles else np.zeros(count + 1)
    spread = np.linalg.qr((scores[seen] - centre)[:, 1:], "r") / np.sqrt(max(cycles, 1))
    rotation, sizes, _ = np.linalg.svd(spread @ shapes[1:] / noise, full_matrices=False)
    sizes = np.maximum(sizes, 1e-6)
    components = rotation.T @ spread @ shapes[1:] / sizes[:, None]
    return Variation(centre @ shapes, noise, components, sizes**2, cycles, freedom >= 1)


def _alternated(
    values: np.ndarray, weights: np.ndarray, scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit the shapes and the scores in turn. The first score is one, so its shape is the mean."""
    weighted = weights * values
    tiny = 1e-13 * weights.sum(axis=0).clip(1e-100).min() * np.ones(scores.shape[1])
    for _ in range(_SWEEPS if scores.shape[1] > 1 else 0):
        shapes = least_squares(scores.T, weighted.T @ scores, weights.T, tiny).T
        basis = np.linalg.qr(shapes[1:].T).Q.T
        projections = (weighted - weights * shapes[0]) @ basis.T
        fitted = least_squares(basis, projections, weights, tiny[1:])
        scores = np.linalg.qr(np.column_stack([scores[:, 0], fitted])).Q
        scores = scores / scores[0, 0]
    return scores, least_squares(scores.T, weighted.T @ scores, weights.T, tiny).T


def _noise_levels(
    residuals: np.ndarray, used: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The rms of each channel, taken from those around it, and each cycle's relative to that."""
    from scipy.ndimage import median_filter

    seen = np.flatnonzero(used.any(axis=0))
    noise = np.full(used.shape[1], floor)
    if seen.size:
        typical = 1.25 * abs(residuals).sum(axis=0)[seen] / used.sum(axis=0)[seen]
        typical = median_filter(typical, _NOISE_WINDOW, mode="nearest")
        noise = np.maximum(np.interp(np.arange(noise.size), seen, typical), floor)
    rows = np.sqrt(np.sum((residuals / noise) ** 2, axis=1) / used.sum(axis=1).clip(1))
    return noise, np.maximum(rows, 1.0)


def _leading_pattern(whitened: np.ndarray, used: np.ndarray, freedom: int) -> np.ndarray | None:
    """The strongest pattern across the channels, unless noise could have made it."""
    shape = whitened[np.argmax(np.sum(whitened**2, axis=1))] + whitened.std(axis=0)
    for _ in range(_POWER_ITERATIONS):
        shape = (whitened @ shape) @ whitened
        shape /= np.linalg.norm(shape) or 1.0
    scores = whitened @ shape
    channels = int(used.any(axis=0).sum())
    rest = float(np.sum(whitened**2) - scores @ scores) / (freedom * max(channels - 1, 1))
    # Marchenko and Pastur's edge. Rounding is no noise to stand above, so that is at least 0.1.
    edge = max(rest, 0.1) * (np.sqrt(freedom + 1) + np.sqrt(channels)) ** 2
    return shape if scores @ scores > _SIGNIFICANCE * edge else None


def _is_odd(scores: np.ndarray, hours: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The cycles that stand out from their neighbours in LST, if they make most of a component."""
    rows = np.flatnonzero(used.any(axis=1))
    trend, scatter = trend_in_lst(hours[rows], scores[rows])
    excess = scores[rows] - trend
    stands_out = abs(excess) > _OUTLIER_SIGMAS * scatter
    odd = np.zeros(scores.size, dtype=bool)
    odd[rows] = stands_out & (np.sum(excess[stands_out] ** 2) > 0.25 * np.sum(scores[rows] ** 2))
    return odd
