"""Finds the channels of a spectrum that stand out from its smooth shape, as interference does.

High differences between neighbours cancel anything smooth, so large ones show where to look,
however strong the interference is. A polynomial through the clean channels nearby then says
which of these rough channels hold it.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from jaxcal.data.coerce import as_frequencies, per_channel
from jaxcal.data.rfi.roughness import Surroundings, rough_channels, runs

_FEWEST_CHANNELS = 32
# Wide, gentle features show only in averages. With fewer bins, a 21-cm trough would show too.
_BIN_SIZES, _FEWEST_BINS = (4, 16), 256
_LONGEST_SEARCHED = 64
# If more of the band than this is rough or raised, that is the spectrum's own nature.
_LARGEST_SHARE = 0.45
_MOST_RANGES = 12


def find_interference(freq: Any, values: Any, variance: Any = None) -> np.ndarray:
    """True in each channel that lies over about 6σ from the smooth spectrum around it.

    σ is the scatter nearby, and at least what `variance` states. Channels whose value is not
    finite or whose variance is infinite are passed over. A crowded stretch is named as a whole.
    """
    freq = np.asarray(as_frequencies(freq, "find_interference"))
    values = np.asarray(per_channel(values, freq, "find_interference: values"))
    stated = variance is not None
    noise = np.asarray(
        per_channel(variance if stated else 1.0, freq, "find_interference: variance")
    )
    used = np.isfinite(values) & np.isfinite(noise) & (noise > 0)
    found = np.zeros(freq.size, dtype=bool)
    if used.sum() < _FEWEST_CHANNELS:
        return found
    floor = 1.0 if stated else 1e-10 * abs(values[used]).max()
    found[used] = _outliers(freq[used], values[used], np.sqrt(noise[used]), floor)
    for size in _BIN_SIZES:
        rows = np.arange(freq.size // size * size).reshape(-1, size)
        rows = rows[(used & ~found)[rows].all(axis=1)]
        if len(rows) >= _FEWEST_BINS:
            centres, means, level = (array[rows].mean(axis=1) for array in (freq, values, noise))
            found[rows[_outliers(centres, means, np.sqrt(level / size), floor)]] = True
    return found


def _outliers(freq: np.ndarray, values: np.ndarray, sigma: np.ndarray, floor: float) -> np.ndarray:
    is_rough, scale = rough_channels(freq, values, sigma, floor)
    found = np.zeros(freq.size, dtype=bool)
    if np.count_nonzero(~is_rough) < _FEWEST_CHANNELS // 2:
        return found
    steps = []
    for start, stop in runs(is_rough):
        if stop - start > _LARGEST_SHARE * freq.size:
            continue
        near = Surroundings(freq, values, sigma, is_rough, (start, stop), scale[start:stop].max())
        if stop - start > _LONGEST_SEARCHED:
            found[start:stop] = near.is_crowded()
        elif stop - start > _LONGEST_SEARCHED // 2 and near.is_full() and near.is_crowded():
            found[start:stop] = True
        elif near.step:
            found[start:stop] = True
            steps.append((start, near.step))
        else:
            found[start:stop] = near.outliers()
    # Only the two edges of a flat-topped transmission are rough. The band may cut one off.
    edges = [(0, 1.0), *steps, (freq.size, -1.0)]
    for (low, rise), (high, fall) in pairwise(edges):
        if rise > 0 > fall and high - low < _LARGEST_SHARE * freq.size:
            found[low:high] = True
    return found


def with_wings(found: np.ndarray) -> np.ndarray:
    """The channels and their neighbours, into which too little may have leaked to be found."""
    return np.convolve(found, np.ones(3))[1:-1] > 0


def interference_warning(freq: np.ndarray, found: np.ndarray) -> str:
    """Name the channels that were found, and the key that excludes them."""
    spans = np.array(runs(found))
    gaps = freq[spans[1:, 0]] - freq[spans[:-1, 1] - 1]
    breaks = np.sort(np.argsort(-gaps, kind="stable")[: _MOST_RANGES - 1])
    lows = freq[spans[np.append(0, breaks + 1), 0]]
    highs = freq[spans[np.append(breaks, -1), 1] - 1]
    margin = 0.4 * np.diff(freq).min()
    digits = max(0, int(np.ceil(-np.log10(margin))))
    ranges = ", ".join(
        f"[{low - margin:.{digits}f}, {high + margin:.{digits}f}]"
        for low, high in zip(lows, highs, strict=True)
    )
    where = f"the channel at {round(lows[0], 2):g} MHz stands"
    if found.sum() > 1:
        where = f"{found.sum()} channels from {lows[0]:.2f} to {highs[-1]:.2f} MHz stand"
    return (
        f"{where} far from the smooth spectrum, as interference does, and would bias a fit; "
        f"exclude with band.exclude_mhz = [{ranges}]"
    )
