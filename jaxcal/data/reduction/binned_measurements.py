"""Bins a whole source or sky, and keeps what a model needs to predict each bin's mean."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from jaxcal._arrays import changed, to_host
from jaxcal.data.bins import Bins
from jaxcal.data.grids import channel_numbers
from jaxcal.data.interpolation import spline
from jaxcal.data.measurements import CalibratedSky, Sky, Source, measured, unflagged
from jaxcal.data.reduction.binning import bin_spectrum

Measurement = TypeVar("Measurement", Source, Sky, CalibratedSky)

# Exact to degree 9 in a whole bin, and to degree 4 whatever is flagged.
_NODES = 5
_INPUTS = ("s11", "temperature", "loss", "loss_temperature", "beam_correction")


def bin_measurement(
    spectrum: Measurement, size: int, channel_correlation: Sequence[float] = ()
) -> Measurement:
    """Average each `size` channels, as `bin_spectrum` does. A fit then averages its model too.

    Examples:
        >>> binned = bin_measurement(observation.sky, 8, channel_correlation=[0.66, 0.18])
    """
    if size == 1:
        return spectrum
    spectrum = to_host(spectrum)
    freq, used = np.asarray(spectrum.freq), np.asarray(unflagged(spectrum))
    binned = bin_spectrum(freq, measured(spectrum), spectrum.variance, size, channel_correlation)
    nodes, shares = bin_nodes(freq, used, size, binned.freq)

    def interpolated(values: Any, at: np.ndarray) -> np.ndarray:
        inside = np.clip(at, freq[used][0], freq[used][-1])
        found = spline(freq[used], values[used], inside.ravel())
        return found.reshape(at.shape + values.shape[1:])

    data = "q" if hasattr(spectrum, "q") else "temperature"
    centres = {"freq": binned.freq, data: binned.values, "variance": binned.variance}
    offsets: dict[str, Any] = {"freq": nodes - binned.freq[:, None]}
    for name in _INPUTS:
        if name != data and hasattr(spectrum, name):
            values = getattr(spectrum, name)
            centres[name] = interpolated(values, binned.freq)
            offsets[name] = interpolated(values, nodes) - centres[name][:, None]
    if (modes := getattr(spectrum, "s11_modes", None)) is not None:
        centres["s11_modes"] = interpolated(modes, binned.freq)
    if (errors := getattr(spectrum, "calibration_modes", None)) is not None:
        centres["calibration_modes"] = bin_columns(freq, errors, used, size)
    return changed(spectrum, bins=Bins(shares, offsets), **centres)


def bin_columns(freq: np.ndarray, columns: np.ndarray, used: np.ndarray, size: int) -> np.ndarray:
    """The mean of each column over each bin's unflagged channels; zero in a flagged bin."""
    variance = np.where(used, 1.0, np.inf)
    means = [bin_spectrum(freq, column, variance, size).values for column in columns.T]
    return np.nan_to_num(np.column_stack(means))


def bin_nodes(
    freq: np.ndarray, used: np.ndarray, size: int, centres: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Gauss nodes across each bin's unflagged channels, and the shares that give their mean."""
    which = channel_numbers(freq) // size
    kept = used & (which < centres.size)
    freq, which = freq[kept], which[kept]
    low, high = centres.copy(), centres.copy()
    np.minimum.at(low, which, freq)
    np.maximum.at(high, which, freq)
    middle, half = (low + high) / 2, (high - low) / 2
    x = (freq - middle[which]) / np.where(half > 0, half, 1.0)[which]
    points = np.polynomial.legendre.leggauss(_NODES)[0]
    vander = np.polynomial.legendre.legvander
    sums = np.zeros((centres.size, _NODES))
    np.add.at(sums, which, vander(x, _NODES - 1) @ np.linalg.inv(vander(points, _NODES - 1)))
    sums[sums.sum(axis=1) == 0] = 1.0
    return middle[:, None] + half[:, None] * points, sums / sums.sum(axis=1, keepdims=True)
