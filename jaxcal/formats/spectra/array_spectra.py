"""Spectra in HDF5 and npz files: a mean with its variance, or time samples."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from jaxcal.data.limits import MAX_CHANNELS, check_limit
from jaxcal.data.times import Clock
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import ArrayFile, open_arrays
from jaxcal.formats.arrays.array_flags import find_marks, is_about_another, sizing, weights_of
from jaxcal.formats.arrays.array_pieces import Layout, long_axes, pieces_of, suits
from jaxcal.formats.keys import SpectrumFile
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.spectra import raw_spectrum as raw
from jaxcal.formats.spectra.array_values import SpectrumUnits
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.sample_times import array_clock, if_readable
from jaxcal.formats.spectra.series import Piece, Series, with_variance_of_mean
from jaxcal.formats.tables.columns import to_mhz, unit_by_size

_FREQ_NAMES = tuple(
    stem + unit
    for stem in ("freq", "freqs", "frequency", "frequencies", "nu", "f")
    for unit in ("mhz", "", "hz", "khz", "ghz")
)
_VALUE_NAMES = ("tantenna", "tant", "tsky", "spectrum", "spectra", "power", "psd", "temperature")
_POSITIONS = ("source", "load", "noisesource")


def read_array_spectrum(whole: ArrayFile, keys: SpectrumFile) -> RawSpectrum | Series:
    """Read the arrays that `keys.columns` names, or else those with the usual names."""
    path, chosen = whole.path, _value_names(whole, keys)
    file = whole.beside(chosen[0])
    freq = frequencies(whole, _frequency_name(file, whole, keys), keys.freq_unit)
    spread = chosen.pop() if len(chosen) in (2, 4) else None
    layout = _layout(whole, chosen, freq.size)
    spread = spread or _spread(file, chosen, layout)
    units = SpectrumUnits(whole, chosen, spread, keys.unit)
    marks = find_marks(whole, [*chosen, spread or chosen[0]], layout, keys.weights, keys.flags)
    count = spread and _divisor(file, spread, keys)

    def read(file: ArrayFile) -> Iterator[Piece]:
        readers = [pieces_of(file, name, layout) for name in chosen]
        spreads, counts = (pieces_of(file, name or "", layout) for name in (spread, count))
        for index, weights in enumerate(weights_of(file, marks, layout)):
            values = units.values([next(reader) for reader in readers], check=index == 0)
            variance = units.variance(next(spreads), values) if spread else None
            if count and variance is not None:
                variance = _divided(variance, next(counts), path, count)
            yield Piece(values, weights if marks else None, variance)

    def pieces() -> Iterator[Piece]:
        with open_arrays(path) as again:
            yield from read(again)

    @cache
    def clock() -> Clock:
        with open_arrays(path) as again:
            return array_clock(again.beside(chosen[0]), layout.times)

    if layout.times == 1:
        values, weights, variance, _ = next(read(whole)).part(0)
        values = np.where(np.isinf(values), np.nan, values) if chosen[1:] else values
        only_counts = all(mark.sense == "count" for mark in marks)
        weights = None if weights is None or (only_counts and weights.all()) else weights
        times, hours = if_readable(clock, str(path))
        arrays = freq, values, variance, weights
        return RawSpectrum(str(path), *arrays, unit=units.unit, times=times, lst_hours=hours)
    note(path, f"{layout.times} time samples of {layout.channels} channels")
    holds = frozenset(["weights"] * bool(sizing(marks)) + ["variance"] * bool(spread))
    series = Series(str(path), freq, layout.times, pieces, units.unit, holds, clock)
    is_of_mean = spread and long_axes(whole, spread) in ((), (freq.size,))
    if is_of_mean and (count or keys.variance_of != "sample"):
        return with_variance_of_mean(series)
    return series


def _value_names(file: ArrayFile, keys: SpectrumFile) -> list[str]:
    if keys.columns:
        if len(keys.columns) > 4:
            raise InputError(
                f"{file.path}: columns are the value or three powers, then optionally the variance"
            )
        return [file.named(name) for name in keys.columns]
    if name := file.find(raw.Q_NAMES):
        return [name]
    choices = ((*names, plain) for names, plain in zip(raw.POWER_NAMES, _POSITIONS, strict=True))
    powers = [name for names in choices if (name := file.find(names, any_unit=True))]
    if len(powers) == 3:
        return powers
    # A plain "temperature" may be a thermometer's, so it comes after names with any unit.
    for names in (_VALUE_NAMES[:-1], _VALUE_NAMES[-1:]):
        if name := file.find(names, any_unit=True):
            return [name]
    raise InputError(
        f"{file.path} has no array named q, nor three powers; choose with `columns` from: "
        + ", ".join(file.names[:20])
    )


def _frequency_name(near: ArrayFile, whole: ArrayFile, keys: SpectrumFile) -> str:
    if keys.freq_column is not None:
        return whole.named(keys.freq_column)
    if name := near.find(_FREQ_NAMES) or whole.find(_FREQ_NAMES):
        return name
    raise InputError(
        f"{whole.path} has no array of frequencies named freq or freq_mhz; give `freq_column`"
    )


def frequencies(file: ArrayFile, name: str, unit: str | None) -> np.ndarray:
    """An array of frequencies, in MHz."""
    shape = file.stored(name).shape
    if len(long_axes(file, name)) > 1 or 0 in shape:
        raise InputError(f"{file.path}: {name} must be a list of frequencies, not {shape}")
    check_limit(math.prod(shape), MAX_CHANNELS, "channels", str(file.path))
    freq, heading = file[name].ravel(), file.heading(name)
    shared = [text for key in ("freq_unit", "frequency_unit") for text in file.texts(key)]
    unit = unit or file.unit(name) or (heading.unit and heading.unit.symbol) or "".join(shared[:1])
    why = "" if unit else ", judged by their size"
    note(file.path, f"frequency: {name}, in {unit or unit_by_size(freq)}{why}")
    return to_mhz(freq, unit or None, file.path)


def _layout(file: ArrayFile, chosen: list[str], channels: int) -> Layout:
    sizes = set()
    for name in chosen:
        shape = file.checked(name).shape
        axes = long_axes(file, name) or (1,)
        if len(axes) > 2 or channels not in axes or 0 in axes:
            raise InputError(
                f"{file.path}: {name} has shape {shape}, but there are {channels} frequencies"
            )
        sizes.add(math.prod(axes))
    if len(sizes) > 1:
        raise InputError(f"{file.path}: the three powers differ in shape")
    return Layout(sizes.pop() // channels, channels)


def _spread(file: ArrayFile, chosen: list[str], layout: Layout) -> str | None:
    """The array of the noise: one with a usual name, or the only other that goes with the value."""
    if usual := file.find(raw.VARIANCE_NAMES + raw.SIGMA_NAMES, any_unit=True):
        return usual
    own = {word for name in chosen for word in file.heading(name).words}
    found = [
        name
        for name in file.names
        if (heading := file.heading(name)).quantity in ("variance", "sigma", "precision")
        if name not in chosen and heading.name != "noise" and suits(file, name, layout)
        if len(heading.words) == 1 or own.intersection(heading.words)
        if not is_about_another(file, name, chosen)
    ]
    if len(found) > 1:
        warn_about(
            file.path, f"none of {', '.join(found)} is used as the noise; name one in `columns`"
        )
    return found[0] if len(found) == 1 else None


def _divisor(file: ArrayFile, spread: str, keys: SpectrumFile) -> str | None:
    """The count by which the variance is divided. Beside `n_integrations` it is that of one."""
    count = None if keys.variance_of == "mean" else file.find(("nintegrations",))
    others = [
        name
        for name in file.names
        if file.heading(name).quantity == "count" and file.heading(name).name != "samples"
    ]
    if count is None and others and keys.variance_of == "sample":
        count = others[0]
    is_scatter = set(file.heading(spread).words) & {"sd", "std", "stdev", "stddev", "rms"}
    if count is None and others and keys.variance_of is None and is_scatter:
        warn_about(
            file.path,
            f"{spread} is taken as the noise of the mean, not divided by {others[0]}; "
            'give variance_of = "mean" or "sample"',
        )
    if count:
        note(file.path, f"the variance is divided by {count}")
    return count


def _divided(variance: np.ndarray, count: np.ndarray, path: Path, name: str) -> np.ndarray:
    if not np.all(count >= 0) or (len(count) == 1 and not count.any()):
        raise InputError(f"{path}: {name} must be a positive count")
    return np.where(count > 0, variance / np.where(count > 0, count, 1), np.inf)
