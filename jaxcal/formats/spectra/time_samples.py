"""Reduces spectra taken at many times to their mean and its variance."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from jaxcal.data.reduction.averaging import RunningAverage
from jaxcal.data.rfi.bursts import FEWEST_TIMES, find_bursts
from jaxcal.data.times import Clock
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_pieces import Layout
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.sample_times import if_readable
from jaxcal.formats.spectra.series import Piece, Series
from jaxcal.formats.understanding import note

# A variance from fewer samples than this is too noisy to weight a fit with.
_ENOUGH_SAMPLES = 100
# Every sample is averaged, but of more than this only some are kept for the tests of the noise.
MOST_KEPT = 2**24


def averaged(series: Series) -> RawSpectrum:
    """The weighted mean, with the variance that the samples state or else that of their scatter."""
    spectrum, times = _mean(series, series.pieces(), series.times)
    if not spectrum.used.any():
        raise InputError(f"{series.name}: every time sample is flagged")
    clock = if_readable(series.clock, series.name)
    series = replace(series, times=times)
    return replace(spectrum, series=series, times=clock.time, lst_hours=clock.lst_hours)


def in_groups(series: Series, count: int) -> Iterator[RawSpectrum]:
    """The means of `count` consecutive groups of time samples.

    The sky changes with time, so a group's scatter counts as its noise only about a model that
    the file gives. Without that, or a stated variance, the group has no variance.
    """
    for pieces in series.split(count):
        group, _ = _mean(series, pieces, -(-series.times // count))
        yield group if series.holds & {"variance", "model"} else replace(group, variance=None)


def _mean(series: Series, pieces: Iterable[Piece], most: int) -> tuple[RawSpectrum, int]:
    """The mean of at `most` so many of a series' times, and how many there were."""
    freq, running, times = series.freq, RunningAverage(), 0
    step = -(-series.times * freq.size // MOST_KEPT)
    kept, stated = np.empty((-(-most // step), freq.size)), np.zeros(freq.size)
    for piece in pieces:
        weights = piece.net_weights()
        try:
            running.add(piece.values, weights, piece.model)
        except InputError as error:
            raise InputError(f"{series.name}: {error}") from None
        if piece.variance is not None:
            # One that is not positive spoils its channel, which is refused if it is in the band.
            positive = np.where(piece.variance > 0, piece.variance, np.nan)
            stated += (weights**2 * np.where(weights > 0, positive, 0)).sum(axis=0)
        rows = slice(-times % step, None, step)
        some = np.where(weights[rows] > 0, piece.values[rows], np.nan)
        kept[-(-times // step) :][: len(some)] = some
        times += len(weights)
    average, variance = running.result(), None
    seen = average.n_samples > 0
    total = np.where(seen, running.weight, np.nan)
    if "variance" in series.holds:
        variance = np.where(seen, stated / total**2, np.inf)
    elif average.n_samples.max() > 1:
        order, scatter = np.argsort(freq), np.empty(freq.size)
        scatter[order] = _steadied(average.sample_variance[order], average.n_samples[order])
        variance = np.where(seen, scatter / total, np.inf)
    samples = kept[: -(-times // step)]
    parts = average.mean, variance, seen.astype(float), samples, series.unit
    return RawSpectrum(series.name, freq, *parts), times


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


def without_bursts(series: Series, sigma: float, path: object) -> Series:
    """The series with its bursts of interference flagged, as is noted for the file at `path`."""
    if series.times < FEWEST_TIMES:
        raise InputError(
            f"{series.name}: flag_sigma needs {FEWEST_TIMES} time samples, not {series.times}"
        )
    rows = max(Layout(series.times, series.freq.size).rows // 2, FEWEST_TIMES)

    def pieces() -> Iterator[Piece]:
        flagged = 0
        for piece in series.regrouped(rows):
            residuals = piece.values if piece.model is None else piece.values - piece.model
            found = find_bursts(residuals, piece.net_weights(), sigma)
            flagged += int(found.sum())
            yield piece._replace(values=np.where(found, np.nan, piece.values))
        total = series.times * series.freq.size
        note(str(path), f"{flagged} of {total} samples flagged as interference, at {sigma:g}σ")

    return replace(series, pieces=pieces)


def from_repeated_rows(
    rows: RawSpectrum, model: np.ndarray | None, clock: Callable[[], Clock]
) -> RawSpectrum:
    """Average a table that lists one whole spectrum after another."""
    channels = np.unique(rows.freq).size
    freq = rows.freq[:channels]
    if rows.freq.size % channels or np.any(rows.freq.reshape(-1, channels) != freq):
        raise InputError(
            f"{rows.name}: its frequencies come more than once, but not as whole spectra of the "
            f"same {channels} channels; was it cut short, or saved with too few digits?"
        )
    columns = {"weights": rows.weights, "variance": rows.variance, "model": model}
    given = {name: c.reshape(-1, channels) for name, c in columns.items() if c is not None}
    piece = Piece(rows.values.reshape(-1, channels), **given)
    times = len(piece.values)
    holds = frozenset(given)
    return averaged(Series(rows.name, freq, times, lambda: [piece], rows.unit, holds, clock))
