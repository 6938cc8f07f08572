"""Reads a spectrum from any of the formats."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from jaxcal.data.times import Clock
from jaxcal.data.traces import Trace
from jaxcal.errors import InputError
from jaxcal.formats.files import Files
from jaxcal.formats.keys import SpectrumFile, listed, validate
from jaxcal.formats.notes import note, show
from jaxcal.formats.registry import find_format
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum, in_rising_order, kelvin_as_q
from jaxcal.formats.spectra.series import Piece, Series, joined
from jaxcal.formats.spectra.switch_positions import from_positions
from jaxcal.formats.spectra.table_spectra import spectrum_in_table
from jaxcal.formats.spectra.time_samples import averaged, without_bursts
from jaxcal.formats.tables.by_frequency import open_table
from jaxcal.formats.tables.columns import Column, Table
from jaxcal.formats.tables.long_rows import long_rows, rows_as_table
from jaxcal.formats.text import read_text


def read_spectrum(
    path: Path | str | Sequence[Path | str] | Mapping[str, Path | str],
    *,
    columns: Sequence[Column] | None = None,
    weights: Column | None = None,
    freq_unit: str | None = None,
    t_load: float | None = None,
    t_ns: float | None = None,
    first_mhz: float | None = None,
    unit: str | None = None,
    freq_column: Column | None = None,
    flags: Column | None = None,
    variance_of: str | None = None,
    group: str | None = None,
    flag_sigma: float | None = None,
) -> RawSpectrum:
    """Read a spectrum from text, HDF5, npz, .gsh5 or .acq, or the time samples of several files.

    `path` may also map `source`, `load` and `noise_source` to a file for each switch position.
    The options are those of a run file.
    """
    options = {"columns": columns, "weights": weights, "freq_unit": freq_unit}
    options |= {"freq_column": freq_column, "flags": flags, "unit": unit}
    options |= {"group": group}
    numbers = {"t_load": t_load, "t_ns": t_ns, "first_mhz": first_mhz, "variance_of": variance_of}
    numbers |= {"flag_sigma": flag_sigma}
    table = options | numbers | (dict(path) if isinstance(path, Mapping) else {"file": path})
    return replace(load_spectrum(validate(SpectrumFile, table, path), Files()), series=None)


def load_spectrum(keys: SpectrumFile, files: Files) -> RawSpectrum:
    """The spectrum that a run file's entry names."""
    read = load_samples(keys, files)
    if isinstance(read, RawSpectrum):
        return read
    spectrum = averaged(read)
    path = files.path(file_names(keys, files)[0][0])
    kept = 0 if spectrum.samples is None else len(spectrum.samples)
    if spectrum.series and (times := spectrum.series.times) > kept:
        note(path, f"all {times} times are averaged; {kept} are kept to test")
    show_spectrum(path, spectrum)
    return spectrum


def file_names(keys: SpectrumFile, files: Files) -> list[list[str]]:
    """The files of the spectrum, or those of each switch position. `*` matches any characters."""
    given = (keys.file, keys.source, keys.load, keys.noise_source)
    groups = [listed(entry) for entry in given if entry]
    return [[name for pattern in group for name in files.matching(pattern)] for group in groups]


def load_samples(keys: SpectrumFile, files: Files) -> RawSpectrum | Series:
    """The time samples that a run file's entry names, still unread, or else its one spectrum."""
    groups = file_names(keys, files)
    names = [name for group in groups for name in group]
    if len(set(names)) < len(names):
        raise InputError(f"{max(names, key=names.count)} is listed more than once")
    spectra = [_load_group(group, keys, files) for group in groups]
    read = spectra[0]
    if keys.file is None:
        for group, position in zip(groups, ("source", "load", "noise source"), strict=True):
            note(files.path(group[0]), f"the power of the {position}")
        powers = [_mean(each) for each in spectra]
        for group, power in zip(groups, powers, strict=True):
            show_spectrum(files.path(group[0]), power, "Power")
        read = from_positions(*powers)
    if keys.flag_sigma is not None:
        series = _series(read, "flag_sigma does not apply; use band.exclude_mhz")
        read = without_bursts(series, keys.flag_sigma, files.path(names[0]))
    for name in groups[0][1:]:
        note(files.path(name), f"averaged with {names[0]}")
    if isinstance(read, RawSpectrum):
        show_spectrum(files.path(names[0]), read)
    if keys.t_load is None or keys.t_ns is None:
        return read
    note(files.path(names[0]), f"q = (T − {keys.t_load:g} K)/{keys.t_ns:g} K")
    return kelvin_as_q(read, keys.t_load, keys.t_ns)


def show_spectrum(path: Path, spectrum: RawSpectrum, label: str | None = None) -> None:
    """Keep a file's spectrum for the page that draws a run's inputs."""
    label = (
        label or {"q": "q", "K": "Temperature [K]", "power": "Power", None: "Value"}[spectrum.unit]
    )
    show(path, Trace(label, spectrum.freq, np.where(spectrum.used, spectrum.values, np.nan)))


def _mean(read: RawSpectrum | Series) -> RawSpectrum:
    return averaged(read) if isinstance(read, Series) else read


def _series(read: RawSpectrum | Series, otherwise: str) -> Series:
    if not isinstance(read, Series):
        raise InputError(f"{read.name} holds no time samples, so {otherwise}")
    return read


def _as_sample(read: RawSpectrum | Series) -> RawSpectrum | Series:
    """A single spectrum that states its one time is a time sample, as a night's only cycle is."""
    if isinstance(read, Series) or read.times is None or read.times.size != 1:
        return read
    arrays = (read.values, read.weights, read.variance)
    piece = Piece(*(None if array is None else array[None] for array in arrays))  # type: ignore[arg-type]
    holds = frozenset(["variance"] * (read.variance is not None))
    clock = Clock(read.times, read.lst_hours)
    return Series(read.name, read.freq, 1, lambda: [piece], read.unit, holds, lambda: clock)


def _load_group(names: list[str], keys: SpectrumFile, files: Files) -> RawSpectrum | Series:
    parts = [_load_one(name, keys, files) for name in names]
    if len(parts) == 1:
        return parts[0]
    otherwise = "cannot be joined to others"
    if keys.file and len(parts) == 3:
        otherwise += (
            "; for switch positions, write { source = ..., load = ..., noise_source = ... }"
        )
    return joined([_series(_as_sample(part), otherwise) for part in parts])


def _load_one(name: str, keys: SpectrumFile, files: Files) -> RawSpectrum | Series:
    file = files.open(name)
    found = find_format("spectrum", file)
    read = found.read(file, keys) if found else spectrum_in_table(_table(name, keys, files), keys)
    return read.in_order() if isinstance(read, Series) else in_rising_order(read)


def _table(name: str, keys: SpectrumFile, files: Files) -> Table:
    file = files.open(name)
    path = file.path
    is_plain = keys.freq_column is None and find_format("table", file) is None
    if is_plain and (rows := long_rows(read_text(path), path)):
        return rows_as_table(rows, path, keys.freq_unit, keys.first_mhz)
    table = open_table(name, keys, files)
    if keys.first_mhz is not None and abs(table.freq(keys.freq_unit)[0] - keys.first_mhz) > 1e-3:
        raise InputError(f"{path} gives each value its frequency: leave out first_mhz")
    return table
