"""The temperature log of EDGES-3: entries of a heading, a date and one line for each sensor."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.cut_short import without_cut_row
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.keys import TemperatureFile
from jaxcal.formats.logs.log_times import in_seconds, in_window
from jaxcal.formats.logs.log_units import temperature_unit
from jaxcal.formats.notes import note
from jaxcal.formats.registry import Format
from jaxcal.formats.tables.columns import Column
from jaxcal.formats.tables.headings import parse_heading
from jaxcal.formats.units import CELSIUS, Unit

_HEADING = re.compile(r"^[ \t]*(\d{4})_(\d{3})_\d\d[ \t]*\n.*?(\d\d):(\d\d):(\d\d).*$", re.M)
_READING = re.compile(r"^[ \t]*(\d+)[ \t]+([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)[ \t]*$", re.M)


def _is_sensor_log(file: InputFile) -> bool:
    """Whether the text starts with an entry such as `2022_316_08`, then its date."""
    start = file.first_text[:2000]
    return _HEADING.search(start) is not None and _READING.search(start) is not None


def _read(file: InputFile, keys: TemperatureFile) -> tuple[np.ndarray, Unit, Callable]:
    sensor = keys.columns[0] if keys.columns else keys.sensor
    readings, times = _sensor_readings(without_cut_row(file.text, file.path), sensor, file.path)
    note(file.path, f"an EDGES-3 sensor log: sensor {sensor}")
    unit = temperature_unit(parse_heading(""), readings, keys, CELSIUS, str(file.path))
    rows = in_window(times, keys, file.path) if keys.start or keys.stop else slice(None)
    return readings[rows], unit, lambda: in_seconds(times, keys, file.path)[rows]


def _sensor_readings(
    text: str, sensor: Column | None, path: Path
) -> tuple[np.ndarray, list[datetime]]:
    """One sensor's readings in Celsius, and their times in UTC."""
    headings = list(_HEADING.finditer(text))
    ends = [heading.start() for heading in headings[1:]] + [len(text)]
    readings, times = [], []
    sensors: set[str] = set()
    for heading, end in zip(headings, ends, strict=True):
        entry = dict(_READING.findall(text, heading.end(), end))
        sensors |= entry.keys()
        if str(sensor) in entry:
            year, day, hour, minute, second = map(int, heading.groups())
            since = timedelta(days=day - 1, hours=hour, minutes=minute, seconds=second)
            try:
                times.append(datetime(year, 1, 1, tzinfo=UTC) + since)
            except (ValueError, OverflowError):
                raise InputError(f"{path}: there is no day {day} of {year}") from None
            readings.append(float(entry[str(sensor)]))
    if not readings:
        raise InputError(
            f"{path}: choose a sensor by its code, as in columns = [101]; "
            f"the codes are {', '.join(sorted(sensors, key=int)[:20])}"
        )
    return np.array(readings), times


FORMATS = [Format("EDGES-3 sensor log", "log", _is_sensor_log, _read)]
