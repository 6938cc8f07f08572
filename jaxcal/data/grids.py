"""Frequency grids that have been through text files, unit conversions and 32-bit floats."""

from collections.abc import Sequence

import numpy as np

Band = tuple[float, float]

# Six significant figures, or three decimals at 50 MHz, move a frequency by this part of itself.
ROUNDING = 1e-5
# Enough for a 32-bit float, and far less than a channel.
_BAND_END_ROUNDING = 2e-7


def in_band(freq: np.ndarray, band: Band) -> np.ndarray:
    """True for the channels inside the band, ends included."""
    return (freq >= band[0] * (1 - _BAND_END_ROUNDING)) & (
        freq <= band[1] * (1 + _BAND_END_ROUNDING)
    )


def scaled(freq: np.ndarray, band: Band) -> np.ndarray:
    """Frequency mapped from the band to [−1, 1]."""
    return (2 * freq - band[0] - band[1]) / (band[1] - band[0])


def lies_within(freq: np.ndarray, band: Band) -> bool:
    """Whether no frequency passes either end by more than rounding."""
    return bool(band[0] * (1 - ROUNDING) <= freq.min() and freq.max() <= band[1] * (1 + ROUNDING))


def describe_grid(freq: np.ndarray) -> str:
    """How many channels there are, and where."""
    return f"{freq.size} channels from {freq[0]:g} to {freq[-1]:g} MHz"


def _decimals(freq: np.ndarray) -> int:
    for decimals in range(10):
        if np.all(abs(freq - freq.round(decimals)) <= 1e-14 * freq):
            return decimals
    # Long tails come from 32-bit floats as well as from exact values.
    return 4 if np.array_equal(freq, freq.astype(np.float32)) else 10


def same_grid(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two rising grids differ by no more than the rounding of their digits."""
    if first.shape != second.shape:
        return False
    apart = abs(first - second)
    if not apart.any():
        return True
    if np.any(apart > 10 * ROUNDING * first) or apart.max() > np.diff(first).min(initial=1) / 4:
        return False
    shorter = min(first, second, key=_decimals)
    # Few digits with perfectly even steps are exact, as an analyser's are, and not rounded.
    last_digit = 10.0 ** -_decimals(shorter) if _unevenness(shorter)[0] else 0.0
    return bool(np.all(apart <= np.maximum(0.51 * ROUNDING * first, 0.51 * last_digit)))


def _unevenness(freq: np.ndarray) -> tuple[float, int]:
    jitter = float(abs(np.diff(freq, 2)).max(initial=0) / freq[-1])
    return round(jitter, 12), -_decimals(freq)


def snap_grids(grids: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Replace each grid by the least rounded of those that are the same as it."""
    if all(np.array_equal(grid, grids[0]) for grid in grids):
        return list(grids)
    distinct: list[np.ndarray] = []
    for grid in sorted(grids, key=_unevenness):
        if not any(same_grid(known, grid) for known in distinct):
            distinct.append(grid)
    return [next(known for known in distinct if same_grid(known, grid)) for grid in grids]


def channel_numbers(freq: np.ndarray) -> np.ndarray:
    """Each channel's place on an even grid, so that rows left out of a file show as gaps.

    The channels of an uneven grid are simply counted.
    """
    counted = np.arange(freq.size)
    if freq.size < 3:
        return counted
    steps = np.diff(freq)
    typical = np.median(steps)
    single = steps[abs(steps - typical) < typical / 2]
    ratio = steps / (single.mean() if single.size else typical)
    whole = ratio.round()
    if whole.min() < 1 or np.any(abs(ratio - whole) > 0.25) or whole.sum() > 4 * freq.size:
        return counted
    return np.concatenate([[0], whole.cumsum()]).astype(int)


def needed_frequencies(freq: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The channels, with flagged ones at either end moved in: nothing needs to cover those."""
    return np.clip(freq, freq[used][0], freq[used][-1])


def subdivided(freq: np.ndarray, points: int = 1000) -> np.ndarray:
    """The grid with each step cut into equal parts, until it has about `points` or more."""
    parts = -(-points // freq.size)
    return np.interp(np.arange((freq.size - 1) * parts + 1) / parts, np.arange(freq.size), freq)
