"""Finds the time samples that interference has hit.

Each channel's median over time is taken off, which removes the spectrum's fixed shape. A narrow
burst then stands out from the channels beside it, and a wide one from the times around it. The
scale is always that of nearby differences, so a sky that drifts is not flagged.
"""

import warnings
from typing import Any

import numpy as np

from jaxcal.data.reduction.averaging import flagged_samples
from jaxcal.errors import InputError

FEWEST_TIMES = 8
_CHANNEL_WINDOW, _BLOCK_WINDOW, _TIME_WINDOWS = 17, 33, (9, 65)
_BLOCK = 8
# The noise of a block's mean over that of independent channels, if they are strongly correlated.
_CORRELATED = 1.7
# The median of |a − b|, for two Gaussian numbers of unit variance.
_MEDIAN_DIFFERENCE = 0.9539


def find_bursts(samples: Any, weights: Any = 1.0, sigma: float = 6.0) -> np.ndarray:
    """True where `samples[time, channel]` lie over `sigma` from those around them.

    Flags are as in `average_over_time`, and flagged samples are False. A channel that is hit for
    over half the time is found whole. Steady interference is left to `find_interference`.
    """
    if not sigma > 0:
        raise InputError(f"sigma must be positive, not {sigma}")
    values, weight = flagged_samples(samples, weights, allow_none=True)
    used, (times, channels) = weight > 0, values.shape
    if times < FEWEST_TIMES or not used.any():
        return np.zeros(values.shape, dtype=bool)
    root = np.sqrt(weight / np.median(weight[used]))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        values = np.where(used, values, np.nan)
        noise = _median(abs(np.diff(values, axis=0)) * np.minimum(root[1:], root[:-1]))
        varies = noise > 1e-13 * _median(abs(values))
        if not varies.any():
            return np.zeros(values.shape, dtype=bool)
        scaled = (values - _median(values)) / _trend(np.where(varies, noise, np.nan))
        found, white = _stands_out(scaled, root, _CHANNEL_WINDOW, sigma, across_band=True)
        starts = np.arange(0, channels, _BLOCK)
        left = np.where(found, 0, root**2)
        total = np.add.reduceat(left, starts, axis=1)
        means = np.add.reduceat(np.where(left > 0, scaled, 0) * left, starts, axis=1) / total
        wide, _ = _stands_out(means, np.sqrt(total), _BLOCK_WINDOW, sigma, across_band=True)
        for window in _TIME_WINDOWS[: 1 + (times > _TIME_WINDOWS[1] // 2)]:
            wide |= _stands_out(means.T, np.sqrt(total.T), window, sigma, _CORRELATED * white)[0].T
        found |= np.repeat(wide, _BLOCK, axis=1)[:, :channels]
    found &= used
    return found | (used & (2 * found.sum(axis=0) > used.sum(axis=0)))


def _trend(noise: np.ndarray) -> np.ndarray:
    """The noise across the band. It must be smooth, or a drift divided by it would not be."""
    level = np.log(_running_median(noise[None], min(_CHANNEL_WINDOW, noise.size // 4))[0])
    basis = np.polynomial.legendre.legvander(
        np.linspace(-1, 1, noise.size), min(noise.size // 8, 8)
    )
    return np.exp(basis @ np.linalg.lstsq(basis, level)[0])


def _median(values: np.ndarray) -> np.ndarray:
    """Each column's median, without NaN. NumPy's own is slow for many short columns."""
    count = np.isfinite(values).sum(axis=0)
    middle = np.stack([np.maximum(count - 1, 0) // 2, count // 2])
    return np.take_along_axis(np.sort(values, axis=0), middle, axis=0).mean(axis=0)


def _filled(values: np.ndarray) -> np.ndarray:
    """NaN replaced by a line between the values on each side, or by the last of a row."""
    rows = np.array(values, ndmin=2, order="C")
    known, place = np.isfinite(rows), np.arange(rows.shape[1])
    for row in np.flatnonzero(~known.all(axis=1)):
        has = known[row]
        rows[row] = np.interp(place, place[has], rows[row, has]) if has.any() else 0
    return rows.reshape(values.shape)


def _running_median(rows: np.ndarray, window: int) -> np.ndarray:
    """Along each row. SciPy's filter is quick only in one dimension, so they are put end to end."""
    from scipy.ndimage import median_filter

    half = min(window, rows.shape[1] - 1) // 2
    medians = median_filter(_filled(rows).ravel(), 2 * half + 1).reshape(rows.shape)
    return np.pad(medians[:, half : rows.shape[1] - half], ((0, 0), (half, half)), "edge")


def _stands_out(
    rows: np.ndarray,
    root: np.ndarray,
    window: int,
    sigma: float,
    noise: float = np.inf,
    across_band: bool = False,
) -> tuple[np.ndarray, float]:
    """Where each row is far from its running median, and the usual scale.

    `root` is the root of each weight. The scale that is judged nearby is never taken as less than
    the usual one, or than the `noise` if a drift has raised the usual one above that.
    """
    # Differences over this lag are free of the correlation of neighbours, and grow with any slope.
    lag = window // 4
    if rows.shape[1] < 3 * lag or not root.any():
        return np.zeros(rows.shape, dtype=bool), np.inf
    pair = np.sqrt(2 / (root[:, lag:] ** -2 + root[:, :-lag] ** -2))
    steps = abs(rows[:, lag:] - rows[:, :-lag]) * pair / _MEDIAN_DIFFERENCE
    usual = float(np.nanmedian(steps))
    scale = np.maximum(
        _running_median(steps, (16 if across_band else 3) * window), min(usual, noise)
    )
    scale = np.pad(scale, ((0, 0), (lag // 2, lag - lag // 2)), "edge")
    residual = rows - _running_median(rows, window)
    for ends in (np.s_[:, : window // 2], np.s_[:, -(window // 2) :]) * (window == _CHANNEL_WINDOW):
        # At the band's ends the window is all on one side, so a slope alone would stand out.
        close = rows[ends] - _running_median(rows[ends], lag + 1)
        residual[ends] = np.where(abs(close) < abs(residual[ends]), close, residual[ends])
    if across_band:
        # Where the sky drifts, a channel's median over time is shifted by its own bursts.
        residual -= _median(residual)
    # A heavy sample is judged against neighbours that are noisier than itself.
    return abs(residual) * np.minimum(root, np.median(root[root > 0])) > sigma * scale, usual
