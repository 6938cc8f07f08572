"""Top-hat and Gaussian filters, and what each does to the noise."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxcal.data.coerce import as_frequencies, per_channel, require
from jaxcal.errors import InputError

Kernel = Literal["top_hat", "gaussian"]

# The Gaussian is cut this many widths beyond each side of its bin, at under 3e-8 of its peak.
_TAIL_WIDTHS = 2


class Filtered(NamedTuple):
    """A spectrum with one value for each bin. A wholly flagged bin is NaN."""

    freq: np.ndarray
    values: np.ndarray


class FilteredNoise(NamedTuple):
    """A bin's variance over a raw channel's, and the correlation between neighbouring bins."""

    variance_ratio: float
    correlation: float


def filter_spectrum(
    freq: Any, values: Any, size: int, kernel: Kernel = "top_hat", *, weights: Any = 1.0
) -> Filtered:
    """Filter a spectrum and keep one value for each `size` channels, to compare the kernels.

    The Gaussian's full width at half maximum is `size` channels. Channels of zero weight or with
    no finite value are left out, and so is a last, incomplete bin. Each bin's frequency is the
    centroid of what went into it, so a slope is not biased by flags or by the band's edges.
    """
    shape = _kernel(size, kernel)
    freq = as_frequencies(freq, "filter_spectrum")
    values = per_channel(values, freq, "filter_spectrum: values")
    weights = per_channel(weights, freq, "filter_spectrum: weights")
    require(
        np.isfinite(weights) & (weights >= 0),
        weights,
        freq,
        "filter_spectrum: weights",
        "0 or more",
    )
    if size > freq.size:
        raise InputError(f"cannot filter over {size} channels: there are only {freq.size}")
    weights = np.where(np.isfinite(values), weights, 0.0)

    def summed(array: Any, taps: np.ndarray) -> np.ndarray:
        padded = np.pad(array, (len(taps) - size) // 2)
        return sliding_window_view(padded, len(taps))[::size] @ taps

    filled = summed(weights, np.ones(size)) > 0
    total = np.where(filled, summed(weights, shape), np.nan)
    centres = np.where(
        filled, summed(weights * freq, shape) / total, summed(freq, np.ones(size)) / size
    )
    return Filtered(centres, summed(weights * np.where(weights > 0, values, 0.0), shape) / total)


def filtered_noise(
    size: int, kernel: Kernel = "top_hat", channel_correlation: Sequence[float] = ()
) -> FilteredNoise:
    """The noise after `filter_spectrum`, given the raw channels' correlation at lags 1, 2, …

    The likelihood takes bins to be independent, which a top-hat makes nearly true.
    """
    shape = _kernel(size, kernel)
    lags = np.asarray(channel_correlation, dtype=float)
    covariance = np.convolve(np.convolve(shape, shape), np.concatenate([lags[::-1], [1.0], lags]))
    by_lag = np.pad(covariance[len(covariance) // 2 :], (0, size))
    if not by_lag[0] > 0:
        raise InputError(f"no noise has the channel correlation {list(channel_correlation)}")
    return FilteredNoise(float(by_lag[0]), float(by_lag[size] / by_lag[0]))


def _kernel(size: int, kernel: Kernel) -> np.ndarray:
    if not isinstance(size, Integral) or size < 1:
        raise InputError(f"the size must be a positive whole number of channels, not {size!r}")
    if kernel == "top_hat":
        return np.full(size, 1 / size)
    if kernel != "gaussian":
        raise InputError(f"the kernel must be top_hat or gaussian, not {kernel!r}")
    length = (2 * _TAIL_WIDTHS + 1) * size
    shape = 0.5 ** ((2 * np.arange(length) - (length - 1)) / size) ** 2
    return shape / shape.sum()
