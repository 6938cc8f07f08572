"""Temperatures in HDF5 and npz files: readings in time, or a curve against frequency."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from jaxcal.data.limits import MAX_BINARY_BYTES
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import has_arrays, open_arrays
from jaxcal.formats.arrays.array_times import array_times
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.keys import TemperatureFile
from jaxcal.formats.logs.log_units import temperature_unit
from jaxcal.formats.notes import note
from jaxcal.formats.registry import Format
from jaxcal.formats.tables.columns import rising, to_mhz, unit_in
from jaxcal.formats.tables.headings import parse_heading
from jaxcal.formats.units import Unit

_ALIKE_KELVIN = 2.0
_ARRAY_NAMES = ("temperature", "temperatures", "tempave", "temp")


def array_curve(path: Path, keys: TemperatureFile) -> tuple[np.ndarray, np.ndarray] | None:
    """Frequencies and kelvin, if the file has a frequency for each reading."""
    readings, unit = array_readings(path, keys)
    if readings.size < 2:
        return None
    with open_arrays(path, keys.group) as file:
        name = file.find(("freqmhz", "freq", "freqs", "frequency", "frequencies", "freqhz"))
        if name is None or (freq := file[name].ravel()).size != readings.size:
            return None
        freq = to_mhz(freq, keys.freq_unit or file.unit(name) or unit_in(name), path)
    order = rising(freq, path)
    order = order[~np.isnan(readings[order])]
    return freq[order], unit.convert(readings[order])


def _reading_times(path: Path, keys: TemperatureFile, count: int) -> np.ndarray:
    """The Unix time of each of `count` readings."""
    with open_arrays(path, keys.group) as file:
        times = array_times(file)
    if times is None or times.size != count:
        raise InputError(f"{path} needs an array `time` with a time for each of {count} readings")
    return times


def array_readings(path: Path, keys: TemperatureFile) -> tuple[np.ndarray, Unit]:
    """The readings, NaN where flagged, and their unit."""
    with open_arrays(path, keys.group) as file:
        usual = [stem + unit for stem in _ARRAY_NAMES for unit in ("", "k", "c")]
        name = file.named(keys.columns[0]) if keys.columns else file.find(usual)
        if name is None:
            raise InputError(f"{path} has no array named temperature; choose with `columns`")
        readings = np.array(file[name].squeeze())
        heading = parse_heading(name.rsplit("/")[-1], file.unit(name))
        near = file.beside(name)
        for given, usual_names, is_bad in (
            (keys.flags, ("flags", "flag"), True),
            (keys.weights, ("weights", "weight"), False),
            (None, ("valid", "good"), False),
            (None, ("bad", "invalid"), True),
        ):
            if given is None and readings.size < 2:
                continue  # flags beside a single value are a spectrum's
            marks = near.find(usual_names) if given is None else file.named(given)
            if marks is not None and (set_ := file[marks].squeeze() != 0).shape == readings.shape:
                readings[set_ == is_bad] = np.nan
                note(path, f"{np.sum(set_ == is_bad)} of {set_.size} readings flagged by {marks}")
            elif given is not None:
                raise InputError(f"{path}: {marks} has another shape than {name}")
    if readings.ndim > 1 and readings.size:
        sensors = np.moveaxis(readings, np.argmin(readings.shape), 0).reshape(
            min(readings.shape), -1
        )
        if np.ptp(np.ma.masked_invalid(sensors).mean(axis=1)) > _ALIKE_KELVIN:
            raise InputError(
                f"{path}: {name} has shape {readings.shape}, and seems to hold several sensors; "
                "save each as an array of its own"
            )
    note(path, f"temperature: {name}")
    return readings.ravel(), temperature_unit(heading, readings, keys, None, f"{path}: {name}")


def _read(file: InputFile, keys: TemperatureFile) -> tuple[np.ndarray, Unit, Callable]:
    if keys.start or keys.stop:
        raise InputError(f"{file.path}: start and stop apply to text logs only")
    readings, unit = array_readings(file.path, keys)
    return readings, unit, lambda: _reading_times(file.path, keys, readings.size)


FORMATS = [Format("named arrays", "log", has_arrays, _read, MAX_BINARY_BYTES)]
