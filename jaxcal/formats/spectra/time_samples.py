"""Reduces spectra taken at many times to their mean and its variance."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from jaxcal.data.reduction.averaging import RunningAverage
from jaxcal.data.rfi.bursts import FEWEST_TIMES, find_bursts
from jaxcal.data.season.outliers import dead_cycles, row_medians, thumbnail_channels
from jaxcal.data.times import Clock
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_pieces import Layout
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.sample_times import if_readable
from jaxcal.formats.spectra.series import Piece, Series

# A variance from fewer samples than this is too noisy to weight a fit with.
_ENOUGH_SAMPLES = 100
# Every sample is averaged, but of more than this only some are kept for the tests of the noise.
MOST_KEPT = 2**24


def averaged(series: Series) -> RawSpectrum:
    """The weighted mean, with the variance that the samples state or else that of their scatter.

    Dead cycles are left out with a warning, which takes a second reading.
    """
    running = RunningMean(series)
    excerpts = Excerpts(series, thumbnail_channels(series.freq.size))
    for piece in series.pieces():
        running.add(piece)
        excerpts.add(piece)
    dead = dead_cycles(excerpts.thumbnails(), series.unit == "q")
    if dead.any():
        warn_about(
            series.name,
            f"{dead.sum()} of {dead.size} time samples are dead cycles, and are left out; the "
            f"first is sample {dead.argmax()}",
        )
        running = RunningMean(series)
        start = 0
        for piece in series.pieces():
            running.add(piece.flagging(dead[start : start + len(piece.values), None]))
            start += len(piece.values)
    spectrum = running.result()
    if not spectrum.used.any():
        raise InputError(f"{series.name}: every time sample is flagged")
    numbers, samples = excerpts.samples()
    samples[dead[numbers]] = np.nan
    clock = if_readable(series.clock, series.name)
    times, hours = (each if each is None or not dead.any() else each[~dead] for each in clock)
    series = replace(series, times=dead.size)
    return replace(spectrum, samples=samples, series=series, times=times, lst_hours=hours)


class Excerpts:
    """Keeps some `channels` of every sample, and every channel of evenly spaced samples."""

    def __init__(self, series: Series, channels: np.ndarray) -> None:
        self.channels = channels
        self._step = -(-series.times * series.freq.size // MOST_KEPT)
        self._kept = np.empty((-(-series.times // self._step), series.freq.size))
        self._thumbnails = np.empty((series.times, channels.size))
        self._precisions = np.ones(series.times)
        self._times = 0

    def add(self, piece: Piece) -> None:
        """Take in the next samples."""
        some = piece.part(slice(-self._times % self._step, None, self._step)).flagged_as_nan()
        self._kept[-(-self._times // self._step) :][: len(some)] = np.where(
            np.isinf(some), np.nan, some
        )
        few = piece.part(np.s_[:, self.channels])
        narrow = few.flagged_as_nan()
        with np.errstate(all="ignore"):
            stated = few.weights if few.variance is None else 1 / few.variance
        if stated is not None:
            precisions = row_medians(np.where(np.isfinite(narrow), stated, np.nan))
            self._precisions[self._times :][: len(narrow)] = precisions
        self._thumbnails[self._times :][: len(narrow)] = narrow
        self._times += len(narrow)

    def thumbnails(self) -> np.ndarray:
        """[sample, one of `channels`], NaN where flagged."""
        return self._thumbnails[: self._times]

    def relative_noise(self) -> np.ndarray:
        """Each sample's noise over the usual one, as its stated variances or weights have it."""
        precisions = self._precisions[: self._times]
        known = np.isfinite(precisions) & (precisions > 0)
        usual = np.median(precisions[known]) if known.any() else 1.0
        return np.sqrt(usual / np.where(known, precisions, usual))

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the samples that are kept whole, and their [sample, channel]."""
        numbers = np.arange(0, self._times, self._step)
        return numbers, self._kept[: numbers.size]


class RunningMean:
    """The mean of some of a series' pieces, and its variance."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._average = RunningAverage()
        self._stated = np.zeros(series.freq.size)

    def add(self, piece: Piece) -> None:
        """Take in more samples."""
        weights = piece.uneven_weights()
        try:
            self._average.add(piece.values, weights, piece.model)
        except InputError as error:
            raise InputError(f"{self._series.name}: {error}") from None
        if piece.variance is not None and weights is not None:
            # One that is not positive spoils its channel, which is refused if it is in the band.
            positive = np.where(piece.variance > 0, piece.variance, np.nan)
            self._stated += (weights**2 * np.where(weights > 0, positive, 0)).sum(axis=0)

    def result(self) -> RawSpectrum:
        """The mean so far. That of a single sample has no variance, unless one is stated."""
        series = self._series
        average = self._average.result()
        seen = average.n_samples > 0
        total = np.where(seen, self._average.weight, np.nan)
        variance = None
        if "variance" in series.holds:
            variance = np.where(seen, self._stated / total**2, np.inf)
        elif average.n_samples.max() > 1:
            order = np.argsort(series.freq)
            scatter = np.empty(order.size)
            scatter[order] = _steadied(average.sample_variance[order], average.n_samples[order])
            variance = np.where(seen, scatter / total, np.inf)
        arrays = series.freq, average.mean, variance, seen.astype(float)
        return RawSpectrum(series.name, *arrays, unit=series.unit)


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
) -> Series:
    """The samples in a table that lists one whole spectrum after another."""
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
    return Series(rows.name, freq, times, lambda: [piece], rows.unit, holds, clock)
