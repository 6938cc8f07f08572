"""Top-hat bins of channels whose noise is correlated."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from jaxcal.data.coerce import as_frequencies, per_channel
from jaxcal.data.grids import channel_numbers
from jaxcal.errors import InputError


class Binned(NamedTuple):
    """A binned spectrum. A bin whose channels are all flagged has infinite variance."""

    freq: np.ndarray
    values: np.ndarray
    variance: np.ndarray


def variance_factor(size: int, correlation: Sequence[float]) -> float:
    """1 + 2 Σ r_k (n − k)/n: how much correlation raises the variance of a mean of n channels."""
    return 1 + 2 * sum(r * max(size - lag, 0) / size for lag, r in enumerate(correlation, 1))


def error_understatement(size: int, correlation: Sequence[float]) -> float:
    """True error of a smooth curve over the error found by taking these bins as independent."""
    return float(np.sqrt(max(1 + 2 * sum(correlation), 0) / variance_factor(size, correlation)))


def bin_spectrum(
    freq: Any, values: Any, variance: Any, size: int, channel_correlation: Sequence[float] = ()
) -> Binned:
    """Average each `size` channels, from the first; a last, incomplete bin is dropped.

    A channel is flagged if its variance is infinite, or its value masked or not finite. A bin's
    frequency is the mean of the channels that went into it, so flags do not bias a sloped
    spectrum. With m of them, of which p_k pairs lie k apart, its variance is
    mean(σ²)/m × (1 + 2 Σ r_k p_k/m). `channel_correlation` is r_1, r_2, ….
    """
    freq = np.asarray(as_frequencies(freq, "bin_spectrum"))
    values = np.asarray(per_channel(values, freq, "bin_spectrum: values"))
    variance = np.asarray(per_channel(variance, freq, "bin_spectrum: variance"))
    if not isinstance(size, Integral) or size < 1:
        raise InputError(f"a bin needs a whole number of channels, at least one, not {size!r}")
    place = channel_numbers(freq) if size > 1 else np.arange(freq.size)
    bins = (place[-1] + 1) // size
    if bins == 0:
        raise InputError(f"a bin of {size} channels is wider than the {freq.size} in the band")
    kept = np.isfinite(values) & (variance != np.inf) & (place < bins * size)

    def in_bins(array: np.ndarray) -> np.ndarray:
        filled = np.zeros(bins * size)
        filled[place[kept]] = array[kept]
        return filled.reshape(bins, size)

    used = in_bins(np.ones(freq.size))
    empty = ~used.any(axis=1)
    count = np.maximum(used.sum(axis=1), 1)
    factor = np.ones(bins)
    for lag, r in enumerate(channel_correlation[: size - 1], 1):
        factor += 2 * r * (used[:, lag:] * used[:, :-lag]).sum(axis=1) / count
    if np.any(factor <= 0):
        raise InputError(
            f"a channel correlation of {list(channel_correlation)} gives a negative variance"
        )
    centres = np.interp(np.arange(bins) * size + (size - 1) / 2, place, freq)
    return Binned(
        np.where(empty, centres, in_bins(freq).sum(axis=1) / count),
        in_bins(values).sum(axis=1) / count,
        np.where(empty, np.inf, in_bins(variance).sum(axis=1) / count**2 * factor),
    )


def curvature_bias(binned: Binned, size: int) -> float:
    """How far binning could move a fit, in σ, since the model is evaluated at the bins' centres.

    A bin's mean differs from the value at its centre by about 1/24 of the second difference of the
    bins. That follows a cable's ripple, as the noise waves do, so it adds up over the band.
    """
    freq, values, variance = (array[binned.variance != np.inf] for array in binned)
    if freq.size < 3:
        return 0.0
    slopes = np.diff(values) / np.diff(freq)
    second = 2 * np.diff(slopes) / (freq[2:] - freq[:-2]) * np.median(np.diff(binned.freq)) ** 2
    # Noise alone gives each second difference a variance of 6, and their sum a scatter of this.
    squares = np.sum(second**2 / variance[1:-1] - 6) - 3 * np.sqrt(140 * second.size)
    return float(np.sqrt(max(squares, 0.0)) * (1 - size**-2.0) / 24)
