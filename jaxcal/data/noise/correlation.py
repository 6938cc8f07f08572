"""The correlation of the noise between channels, from time samples."""

from typing import Any, NamedTuple

import numpy as np

from jaxcal.data.noise.standardise import standardise
from jaxcal.data.reduction.variance import redundancy
from jaxcal.errors import InputError

FEWEST_SAMPLES = 4


class ChannelCorrelation(NamedTuple):
    """The correlation at lags 1, 2, …, and its standard error where the true value is zero.

    Both are NaN at a lag that no pair of channels spans.
    """

    correlation: np.ndarray
    error: np.ndarray


def channel_correlation(q: Any, weights: Any = 1.0, lags: int = 16) -> ChannelCorrelation:
    """Correlate each channel of `q[time, channel]` with its neighbours, and average over the band.

    A drift that the channels share counts as correlation, at every lag.
    """
    if lags < 1:
        raise InputError(f"lags must be 1 or more, not {lags}")
    scaled = standardise(q, weights)
    correlation, freedom = np.transpose(
        [_mean_correlation(scaled[:, lag:], scaled[:, :-lag]) for lag in range(1, lags + 1)]
    )
    if np.isnan(correlation).all():
        raise InputError(f"the test needs two channels that share {FEWEST_SAMPLES} varying samples")
    return ChannelCorrelation(correlation, np.sqrt(redundancy(correlation) / freedom))


def _mean_correlation(left: np.ndarray, right: np.ndarray) -> tuple[float, float]:
    """The mean correlation of matching columns, and the degrees of freedom behind it."""
    from scipy.special import hyp2f1

    shared = np.isfinite(left + right)
    count = shared.sum(axis=0)
    x, y = (np.where(shared, side, 0.0) for side in (left, right))
    x, y = (side - shared * (side.sum(axis=0) / np.maximum(count, 1)) for side in (x, y))
    power = (x * x).sum(axis=0) * (y * y).sum(axis=0)
    usable = (count >= FEWEST_SAMPLES) & (power > 0)
    if not usable.any():
        return np.nan, np.nan
    pearson, freedom = (x * y).sum(axis=0)[usable] / np.sqrt(power[usable]), count[usable] - 2
    # Olkin and Pratt's factor: with few samples, Pearson's coefficient is biased towards zero.
    exact = hyp2f1(0.5, 0.5, np.minimum(freedom, 100) / 2, np.clip(1 - pearson**2, 0, 1 - 1e-12))
    factor = np.where(freedom > 100, 1 + (1 - pearson**2) / (2 * freedom), exact)
    return float(np.average(pearson * factor, weights=freedom)), float(freedom.sum())
