"""Reduces spectra taken at many times to their mean and its variance."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jaxcal.data.averaging import average_over_time
from jaxcal.data.grids import same_grid
from jaxcal.data.limits import MAX_SAMPLES, check_limit
from jaxcal.errors import InputError
from jaxcal.io.readers.raw_spectrum import RawSpectrum, Unit

# A variance from fewer samples than this is too noisy to weight a fit with.
_ENOUGH_SAMPLES = 100


def from_samples(
    name: str,
    freq: np.ndarray,
    samples: np.ndarray,
    weights: np.ndarray | None = None,
    unit: Unit = None,
    variance: np.ndarray | None = None,
    model: np.ndarray | None = None,
) -> RawSpectrum:
    """Average [time, channel]. A `variance` of that shape is each sample's; else, the mean's."""
    weight = np.broadcast_to(1.0 if weights is None else weights, samples.shape)
    used = (weight > 0) & np.isfinite(samples)
    if variance is not None and variance.ndim == 2:
        used &= variance != np.inf
        if not np.all(variance[used] > 0):
            raise InputError(f"{name}: the variance of an unflagged sample must be positive")
    weight = np.where(used, weight, 0)
    stated = variance
    if variance is not None and variance.ndim == 1:
        with np.errstate(divide="ignore", invalid="ignore"):
            stated = np.where(used, variance * weight.sum(axis=0) / weight, np.inf)
    try:
        average = average_over_time(samples, weight, model=model)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    total = np.where(average.n_samples > 0, weight.sum(axis=0), np.nan)
    if variance is not None and variance.ndim == 2:
        variance = (weight**2 * np.where(used, variance, 0)).sum(axis=0) / total**2
    elif variance is None and average.n_samples.max() > 1:
        order = np.argsort(freq)
        scatter = np.empty(freq.size)
        scatter[order] = _steadied(average.sample_variance[order], average.n_samples[order])
        variance = np.where(average.n_samples > 0, scatter / total, np.inf)
    seen = (average.n_samples > 0).astype(float)
    kept = np.where(used, samples, np.nan)
    uneven = None if weights is None else weight
    return RawSpectrum(name, freq, average.mean, variance, seen, kept, unit, uneven, stated, model)


def in_groups(whole: RawSpectrum, count: int) -> Iterator[RawSpectrum]:
    """The means of `count` consecutive groups of a spectrum's time samples.

    The sky changes with time, so a group's scatter counts as its noise only about a model that
    the file gives. Without that, or a stated variance, the group has no variance.
    """
    assert whole.samples is not None
    for rows in np.array_split(np.arange(len(whole.samples)), count):
        samples = whole.samples[rows]
        weights, variance, model = (
            None if array is None else array[rows]
            for array in (whole.sample_weights, whole.sample_variance, whole.sample_model)
        )
        if not np.isfinite(samples).any():
            yield RawSpectrum(whole.name, whole.freq, samples[0], weights=0 * whole.freq)
            continue
        group = from_samples(whole.name, whole.freq, samples, weights, whole.unit, variance, model)
        yield replace(group, variance=None) if variance is None and model is None else group


def _steadied(scatter: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Pool the scatter of a channel that has few samples with its neighbours'."""
    freedom = np.maximum(count - 1, 0)
    reach = int(np.ceil(_ENOUGH_SAMPLES / np.median(freedom[freedom > 0]) / 2))
    reach = min(reach, max(1, scatter.size // 16))
    window = np.ones(2 * reach + 1)
    squares, pooled = (
        np.convolve(array, window)[reach:-reach]
        for array in (np.where(freedom > 0, scatter, 0) * freedom, freedom)
    )
    shared = np.where(pooled > 0, squares / np.maximum(pooled, 1), np.inf)
    return np.where(count >= _ENOUGH_SAMPLES, scatter, shared)


def from_repeated_rows(rows: RawSpectrum, model: np.ndarray | None) -> RawSpectrum:
    """Average a table that lists one whole spectrum after another."""
    channels = np.unique(rows.freq).size
    freq = rows.freq[:channels]
    if rows.freq.size % channels or np.any(rows.freq.reshape(-1, channels) != freq):
        raise InputError(
            f"{rows.name}: its frequencies come more than once, but not as whole spectra of the "
            f"same {channels} channels; was it cut short, or saved with too few digits?"
        )
    weights, variance, model = (
        None if column is None else column.reshape(-1, channels)
        for column in (rows.weights, rows.variance, model)
    )
    samples = rows.values.reshape(-1, channels)
    return from_samples(rows.name, freq, samples, weights, rows.unit, variance, model)


def joined(parts: Sequence[RawSpectrum]) -> RawSpectrum:
    """The mean of several files' time samples, with equal weights."""
    first, blocks = parts[0], []
    for part in parts:
        if part.samples is None:
            raise InputError(f"{part.name} holds no time samples, so cannot be joined to others")
        if not same_grid(first.freq, part.freq) or part.unit != first.unit:
            raise InputError(f"{part.name} has other channels or units than {first.name}")
        blocks.append(part.samples)
    name = f"{first.name} and {len(parts) - 1} more"
    check_limit(sum(block.size for block in blocks), MAX_SAMPLES, "samples", name)
    return from_samples(name, first.freq, np.concatenate(blocks), unit=first.unit)
