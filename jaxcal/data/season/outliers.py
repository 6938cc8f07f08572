"""Finds cycles that are dead, and those that stand out from others at the same LST."""

import numpy as np

_THUMBNAIL_CHANNELS = 64
_FEWEST_CHANNELS = 8
# The Galaxy changes a sky's level by a factor of up to about four.
_LOWEST_RATIO = 0.25
_HIGHEST_RATIO = 5.0
# A dead source has q near −0.25, and an ambient load one near zero.
_SMALLEST_GAP_IN_Q = 0.15
_WINDOW = 21
_WIDEST_WINDOW_HOURS = 4.0
_SD_PER_MEDIAN_DEVIATION = 1.4826
_BLOCK = 2**14


def thumbnail_channels(channels: int) -> np.ndarray:
    """Up to 64 evenly spaced channels, which are few enough to keep for every cycle."""
    count = min(channels, _THUMBNAIL_CHANNELS)
    return ((np.arange(count) + 0.5) * channels / count).astype(int)


def row_medians(rows: np.ndarray) -> np.ndarray:
    """Each row's median without its NaN. NumPy's own is slow for many short rows."""
    count = (~np.isnan(rows)).sum(axis=1)
    middle = np.stack([np.maximum(count - 1, 0) // 2, count // 2], axis=1)
    return np.take_along_axis(np.sort(rows, axis=1), middle, axis=1).mean(axis=1)


def dead_cycles(thumbnails: np.ndarray, is_q: bool) -> np.ndarray:
    """True for each row of `thumbnails[cycle, channel]` that cannot be a measurement.

    Such a row is infinite, which is how `dead_positions` are marked; or is one value throughout,
    as a dropout or saturation leaves; or has a level that nothing leads up to. NaN is flagged.
    """
    dead = np.isinf(thumbnails).all(axis=1)
    values = np.where(np.isfinite(thumbnails), thumbnails, np.nan)
    count = (~np.isnan(values)).sum(axis=1)
    highest = np.fmax.reduce(values, axis=1)
    judged = count >= _FEWEST_CHANNELS
    flat = judged & (highest == np.fmin.reduce(values, axis=1))
    if (varied := int(np.sum(judged & ~flat))) > 0:
        dead |= flat & ((highest == 0) | (flat.sum() <= varied))
    rest = np.flatnonzero(~dead & (count > 0) & (2 * count >= count.max()))
    if rest.size >= 3:
        dead[rest] = _is_apart(row_medians(values[rest]), _SMALLEST_GAP_IN_Q * is_q)
    return dead


def _is_apart(levels: np.ndarray, smallest_gap: float) -> np.ndarray:
    """Whether each level is far from the median, and parted from it by a wide gap."""
    order = np.sort(levels)
    usual = order[(order.size - 1) // 2]
    steps = np.quantile(abs(np.diff(levels)), 0.25, method="lower")
    spread = np.quantile(abs(levels - usual), 0.5, method="higher")
    gap = max(0.5 * abs(usual), smallest_gap, 20 * steps, spread * (1 if smallest_gap else 4))
    edges = order[1:][np.diff(order) > gap]
    parted = np.searchsorted(edges, levels, "right") != np.searchsorted(edges, usual, "right")
    ratio = levels / (usual or np.finfo(float).eps)
    return parted & ((ratio < _LOWEST_RATIO) | (ratio > _HIGHEST_RATIO))


def dead_positions(source: np.ndarray, load: np.ndarray, noise_source: np.ndarray) -> np.ndarray:
    """True for each cycle of powers[cycle, channel] in which a position of the switch failed.

    It has no power; or, unlike in most cycles, is saturated or gains nothing from the noise source.
    """
    some = thumbnail_channels(source.shape[1])
    powers = np.stack([each[:, some] for each in (source, load, noise_source)])
    highest = np.fmax.reduce(powers, axis=2)
    measured = np.isfinite(powers).all(axis=0).sum(axis=1)
    is_off = 10 * np.sum(powers[2] > 1.02 * powers[1], axis=1) < measured
    dead = (highest == 0).any(axis=0)
    for fault in (*(highest == np.fmin.reduce(powers, axis=2)), is_off):
        fault = fault & (measured >= _FEWEST_CHANNELS)
        dead |= fault & (2 * fault.sum() < fault.size)
    return dead & (measured > 0)


def trend_in_lst(hours: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What each value's 21 nearest neighbours in LST predict for it, and their scatter.

    The prediction is a robust straight line. The scatter is infinite where the neighbours are too
    few or too far apart to judge by.
    """
    trend = np.array(values, dtype=float)
    scatter = np.full(values.size, np.inf)
    if values.size < _WINDOW:
        return trend, scatter
    order = np.argsort(hours % 24, kind="stable")
    # Three turns of the sky give every sample its nearest neighbours, across 0 h or before a gap.
    x = np.concatenate([hours[order] % 24 + turn for turn in (-24, 0, 24)])
    y = np.tile(values[order], 3)
    middles = (x[:-_WINDOW] + x[_WINDOW:]) / 2
    half = _WINDOW // 2
    for first in range(0, values.size, _BLOCK):
        rows = order[first : first + _BLOCK]
        own = values.size + first + np.arange(rows.size)
        starts = np.clip(np.searchsorted(middles, x[own]), own - _WINDOW + 1, own)
        window = starts[:, None] + np.arange(_WINDOW)
        offsets = x[window] - x[own, None]
        near = y[window]
        runs = offsets[:, half:] - offsets[:, :-half]
        rises = near[:, half:] - near[:, :-half]
        slope = np.median(rises / np.where(runs > 0, runs, np.inf), axis=1)
        level = near - slope[:, None] * offsets
        trend[rows] = np.median(level, axis=1)
        deviation = np.median(abs(level - trend[rows, None]), axis=1)
        is_close = np.ptp(offsets, axis=1) < _WIDEST_WINDOW_HOURS
        scatter[rows] = np.where(is_close, _SD_PER_MEDIAN_DEVIATION * deviation, np.inf)
    return trend, scatter
