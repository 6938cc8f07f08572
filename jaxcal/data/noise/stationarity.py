"""Tests that a source stays the same over time, as the variance of its mean assumes.

Each works on the average over each of a few parts of the band. That lifts a drift out of the
noise of single channels, and a ripple that grows does not cancel as it would over the whole band.
"""

import inspect
from typing import Any, NamedTuple

import numpy as np

from jaxcal.data.noise.standardise import standardise
from jaxcal.errors import InputError, import_extra

FEWEST_FOR_DICKEY_FULLER = 50
FEWEST_FOR_DRIFT = 8
PARTS = 8


class StationarityTest(NamedTuple):
    """A statistic and its p-value, for each part of the band that has enough samples."""

    statistic: np.ndarray
    p_value: np.ndarray


def dickey_fuller(q: Any, weights: Any = 1.0, parts: int = PARTS) -> StationarityTest:
    """The augmented Dickey–Fuller test of `q[time, channel]`. It needs the `stats` extra.

    The null hypothesis is a random walk, so a small p-value is evidence of stationarity. The
    test is blind to a drift that is smaller than the noise: see `linear_drift`.
    """
    adfuller = import_extra("statsmodels.tsa.stattools", "stats").adfuller
    # From statsmodels 0.15 the type of the result must be chosen.
    can_choose = "result_object" in inspect.signature(adfuller).parameters
    options = {"result_object": False} if can_choose else {}
    rows = [
        # With more lags, short series of white noise would often fail to reject the walk.
        adfuller(series, maxlag=min(len(series) // 40, 12), autolag="BIC", **options)[:2]
        for _, series in _part_averages(q, weights, parts, FEWEST_FOR_DICKEY_FULLER)
    ]
    return StationarityTest(*np.transpose(rows))


def linear_drift(q: Any, weights: Any = 1.0, parts: int = PARTS) -> StationarityTest:
    """The slope of `q[time, channel]` with time, in standard errors, with Student's p-value.

    The null hypothesis is no slope, so a small p-value is evidence of drift.
    """
    from scipy.stats import linregress

    fits = [linregress(*pair) for pair in _part_averages(q, weights, parts, FEWEST_FOR_DRIFT)]
    with np.errstate(divide="ignore"):
        slopes = np.array([np.divide(fit.slope, fit.stderr) for fit in fits])
    return StationarityTest(slopes, np.array([fit.pvalue for fit in fits]))


def _part_averages(
    q: Any, weights: Any, parts: int, fewest: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each part of the band, the times that have data and the series at those times."""
    if parts < 1:
        raise InputError(f"parts must be 1 or more, not {parts}")
    scaled = standardise(q, weights)
    averages = []
    for part in np.array_split(scaled, parts, axis=1):
        count = np.isfinite(part).sum(axis=1)
        times = np.flatnonzero(count)
        if len(times) >= fewest:
            # Dividing by the root keeps the variance the same however many are flagged.
            averages.append((times, np.nansum(part[times], axis=1) / np.sqrt(count[times])))
    if not averages:
        most = np.isfinite(scaled).any(axis=1).sum()
        raise InputError(f"the test needs {fewest} or more time samples that vary, not {most}")
    return averages
