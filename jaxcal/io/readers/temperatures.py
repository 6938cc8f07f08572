"""The mean temperature in a log."""

import re
import warnings
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError, InputWarning
from jaxcal.io.formats.array_files import open_arrays
from jaxcal.io.formats.columns import Table, words
from jaxcal.io.formats.delimited import read_table
from jaxcal.io.formats.files import Files, holds_arrays
from jaxcal.io.formats.sensor_log import is_sensor_log, sensor_readings
from jaxcal.io.formats.text import read_text
from jaxcal.io.readers.keys import TemperatureFile

_UNITS = {
    "k": {"k", "kelvin"},
    "c": {"c", "degc", "celsius", "centigrade"},
    "f": {"f", "degf", "fahrenheit"},
}
_NOT_TEMPERATURES = re.compile(r"time|date|index|unnamed|^[jm]+d$|^(t )?(s|sec|seconds|min|h)$")
_ISO_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d)[T\s,;\"]+(\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:\d\d)?)"
)
_STEADY_KELVIN = 2.0


def mean_temperature(keys: TemperatureFile, files: Files) -> float:
    """The mean of a log's readings, in kelvin. Missing readings are left out."""
    path = files.path(keys.file)
    if keys.columns and len(keys.columns) > 1:
        raise InputError(f"{path}: a temperature is one column, not {len(keys.columns)}")
    readings, stated = _readings(keys, files)
    readings = readings[keys.skip :]
    readings = readings[~np.isnan(readings)]
    if readings.size == 0:
        raise InputError(
            f"{path} has no readings" + f" after the first {keys.skip}" * (keys.skip > 0)
        )
    unit = keys.unit or _unit(stated)
    celsius = (readings - 32) / 1.8 if unit == "f" else readings
    kelvin = celsius + 273.15 if unit in ("c", "f") else readings
    if not np.all((kelvin > 0) & np.isfinite(kelvin)):
        raise InputError(
            f"{path}: a reading of {readings[np.argmin((kelvin > 0) & np.isfinite(kelvin))]:g} "
            f'{(unit or "k").upper()} is impossible; remove it, or for Celsius give unit = "C"'
        )
    if kelvin.std() > _STEADY_KELVIN:
        warnings.warn(
            f"{path}: the temperature runs from {kelvin.min():.1f} to {kelvin.max():.1f} K, and "
            "its mean is used; `skip`, or `start` and `stop`, choose a part",
            InputWarning,
            stacklevel=2,
        )
    return float(kelvin.mean())


def _readings(keys: TemperatureFile, files: Files) -> tuple[np.ndarray, str]:
    """The readings from `start` to `stop`, and the heading that may state their unit."""
    path = files.path(keys.file)
    windowed = keys.start is not None or keys.stop is not None
    times: list[datetime] = []
    if holds_arrays(path):
        readings, stated = _from_arrays(path, keys)
    elif is_sensor_log(text := files.parse(keys.file, read_text)):
        readings, times = sensor_readings(text, keys.columns[0] if keys.columns else None, path)
        stated = "C"
    else:
        table = files.parse(keys.file, _read_log)
        readings, stated = _from_table(table, keys)
        if windowed:
            lines = text.split("\n")
            times = [_time_in(lines[n - 1], f"{path}, line {n}") for n in table.lines]
    if not windowed:
        return readings, stated
    if not times:
        raise InputError(f"{path}: start and stop apply to text logs only")
    start = _time_in(keys.start, f"{path}: start") if keys.start else datetime.min
    stop = _time_in(keys.stop, f"{path}: stop") if keys.stop else datetime.max
    inside = np.array([start <= time <= stop for time in times])
    if not inside.any():
        raise InputError(
            f"{path} has no readings from start to stop: it runs from {min(times)} to {max(times)}"
        )
    return readings[inside], stated


def _time_in(text: str, what: str) -> datetime:
    """The ISO date and time in some text; in UTC, if it states a time zone."""
    match = _ISO_TIME.search(text)
    try:
        time = datetime.fromisoformat(f"{match[1]}T{match[2]}" if match else "")
    except ValueError:
        raise InputError(
            f"{what}: expected a date and time such as 2022-11-12 08:59:25 in {text[:60]!r}"
        ) from None
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


def _read_log(path: Path) -> Table:
    return read_table(path, log=True)


def _unit(heading: str) -> str | None:
    last = words(heading.replace("℃", " c").replace("º", " "))[-1:]
    return next((unit for unit, names in _UNITS.items() if names & set(last)), None)


def _from_arrays(path: Path, keys: TemperatureFile) -> tuple[np.ndarray, str]:
    with open_arrays(path) as file:
        usual = ("temperature", "temperatures", "tempave", "temp")
        name = file.named(keys.columns[0]) if keys.columns else file.find(usual)
        if name is None:
            raise InputError(f"{path} has no array named temperature; choose with `columns`")
        return file[name].ravel(), file.unit(name) or name


def _from_table(table: Table, keys: TemperatureFile) -> tuple[np.ndarray, str]:
    if keys.columns:
        choices = [table.index(keys.columns[0])]
    elif table.names:
        headings = {i: " ".join(words(name)) for i, name in enumerate(table.names)}
        choices = [i for i, name in headings.items() if name and not _NOT_TEMPERATURES.search(name)]
        named = [i for i in choices if "temp" in headings[i] or _unit(table.names[i])]
        choices = named or choices
    else:
        choices = [i for i in range(min(1, table.width - 1), table.width) if i not in table.text]
        choices = choices or [table.width - 1]
    if len(choices) != 1:
        raise InputError(
            f"{table.path}: cannot tell which of its columns ({table.listing}) "
            "is the temperature; "
            "give `columns`"
        )
    return table[choices[0]], table.heading(choices[0])
