"""Which column of a log is the temperature, and which rows are its sensor's."""

import re

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.keys import TemperatureFile
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.tables.cells import is_time
from jaxcal.formats.tables.columns import Column, Table
from jaxcal.formats.tables.flags import flag_columns

_SENSOR_NAMES = re.compile(
    r"(sensor|probe|channel|chan|ch|input|device|thermistor|)(id|name|code|no|number|)"
    r"|location|label|source|load|tag|address"
)
_PLAIN = {"temp", "temperature", "t", "mean", "avg", "measured", "value", "reading", "deg", "enr"}
_THERMOMETERS = re.compile(
    r"load|hot|cold|amb|meas|actual|sensor|probe|therm|rtd|input|cable|room|lna|source|^pv|^(t|ch)\d"
)


def sensor_rows(table: Table, keys: TemperatureFile) -> tuple[np.ndarray, int | None, bool]:
    """One sensor's rows, the column that names sensors, and whether `columns` chose the sensor."""
    index = next((i for i in range(table.width) if _names_sensors(table, i, keys)), None)
    if index is None:
        if keys.sensor is not None:
            raise InputError(f"{table.path} has no column that names the sensor {keys.sensor!r}")
        return np.ones(len(table.values), dtype=bool), None, False
    labels = _labels(table, index)
    chosen = keys.columns[0] if keys.columns and keys.sensor is None else keys.sensor
    rows = np.char.lower(labels) == str(chosen).lower()
    if keys.sensor is None and _is_column(table, chosen):
        rows[:] = False
    if not rows.any():
        raise InputError(
            f"{table.path} holds several sensors: choose one, as in sensor = "
            f"{labels[0] if labels[0].isdigit() else repr(str(labels[0]))}; "
            f"they are {', '.join(list(dict.fromkeys(labels))[:20])}"
        )
    note(table.path, f"sensor {chosen}: {rows.sum()} of {rows.size} rows")
    return rows, index, keys.sensor is None


def _is_column(table: Table, column: Column | None) -> bool:
    if isinstance(column, int):
        return column < table.width
    return column is not None and column.casefold() in map(str.casefold, table.names)


def _labels(table: Table, index: int) -> np.ndarray:
    if index in table.text:
        return np.array(table.cells[index])
    return np.array([f"{value:.15g}" for value in table.values[:, index]])


def _names_sensors(table: Table, index: int, keys: TemperatureFile) -> bool:
    heading, values = table.headings[index], table.values[:, index]
    is_text = index in table.text
    if all(i in table.text for i in range(index + 1, table.width)) and not is_text:
        return False
    if heading.unit or heading.quantity not in (None, "counter"):
        return False
    if is_time(table.text[index][1]) if is_text else not np.all(values == values.round()):
        return False
    labels = _labels(table, index)
    distinct = set(labels)
    if keys.sensor is not None:
        return str(keys.sensor).lower() in map(str.lower, distinct) or (
            bool(heading.name and _SENSOR_NAMES.fullmatch(heading.name)) and len(distinct) > 1
        )
    if keys.columns and not is_text and not table.names and keys.columns[0] in values:
        return not _is_column(table, keys.columns[0])
    if len(distinct) < 2 or "" in distinct or distinct <= {"AM", "PM", "am", "pm"}:
        return False
    takes_turns = np.mean(labels[1:] != labels[:-1]) > 0.5 and len(distinct) <= 64
    if heading.name and _SENSOR_NAMES.fullmatch(heading.name):
        is_listed = np.ptp(values) < 64 and values.min() < 2 and len(distinct) <= 64
        return is_text or bool(is_listed) or heading.name.endswith(("id", "code"))
    if is_text:
        return bool(takes_turns and 2 * len(distinct) <= labels.size)
    comes_back = 2 * len(distinct) <= labels.size and np.any(np.diff(values) < 0)
    is_snapshot = labels.size <= 32 and values.min() >= 100 and values.max() < 200
    is_snapshot = is_snapshot and np.ptp(np.nan_to_num(table.values[:, index + 1])) > 5
    return (
        not table.names
        and table.width <= index + 2
        and bool((takes_turns and comes_back) or is_snapshot)
    )


def temperature_column(table: Table, keys: TemperatureFile, taken: list[int]) -> int:
    """The only column, apart from those `taken`, that could be a measured temperature."""
    taken = taken + flag_columns(table, keys.weights, keys.flags)
    columns = [i for i in range(table.width) if i not in taken]
    filled = [i for i in columns if not np.isnan(table.values[:, i]).all()]
    if table.names:
        choices = _by_heading(table, [i for i in filled if not _is_clock(table, i)])
    else:
        choices = [i for i in filled if i not in table.text] or columns[-1:]
        if len(choices) > 1 and choices[0] == 0 and not taken and _could_be_time(table[0]):
            choices = choices[1:]
    if len(choices) > 1 and _agree(table, choices):
        choices = choices[:1]
    if len(choices) != 1:
        raise InputError(
            f"{table.path}: cannot tell which of its columns ({table.listing}) is the "
            "temperature; give `columns`"
        )
    if table.headings[choices[0]].quantity == "setting":
        warn_about(table.path, f"{table.label(choices[0])} is a set point, not a measurement")
    return choices[0]


def _could_be_time(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return not steps.size or max(np.sum(steps > 0), np.sum(steps < 0)) > 0.8 * np.sum(steps != 0)


def _is_clock(table: Table, index: int) -> bool:
    heading, values = table.headings[index], table.values[:, index]
    if heading.kind == "temperature" or table.width == 1:
        return False
    if heading.quantity in ("time", "counter") or not heading.text:
        return True
    if heading.name == "t" and index == 0:
        return _could_be_time(values)
    return bool(re.search(r"time|date|index|unnamed|^(s|min|h)$", heading.name))


def _by_heading(table: Table, columns: list[int]) -> list[int]:
    headings = table.headings
    possible = [i for i in columns if headings[i].kind in (None, "temperature")]
    named = [
        i
        for i in possible
        if headings[i].quantity == "temperature"
        or (not headings[i].quantity and "temp" in headings[i].name)
    ]
    unknown = [i for i in possible if not headings[i].quantity and i not in (*named, *table.text)]
    unknown = [
        i
        for i in unknown
        if not (
            i == 0
            and named
            and _could_be_time(table[0])
            and not _THERMOMETERS.search(headings[0].name)
        )
    ]
    if len(named) == 1 and set(headings[named[0]].words) <= _PLAIN:
        unknown = [i for i in unknown if _THERMOMETERS.search(headings[i].name)]
    settings = [i for i in possible if headings[i].quantity == "setting"]
    return named + unknown if named else unknown + settings or columns


def _agree(table: Table, columns: list[int]) -> bool:
    """Whether columns are one temperature in several units."""
    units = [table.headings[i].unit for i in columns]
    kelvin = [u.convert(table.values[:, i]) for i, u in zip(columns, units, strict=True) if u]
    if len(set(units)) < len(units) or len(kelvin) < len(units):
        return False
    return all(np.allclose(kelvin[0], other, 0, 0.2, True) for other in kelvin)
