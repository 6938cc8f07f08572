"""A temperature from a file: the mean of a log, or a curve against frequency."""

from dataclasses import replace

import numpy as np

from jaxcal.data.coerce import require
from jaxcal.data.grids import Band
from jaxcal.data.times import as_text
from jaxcal.data.traces import Trace
from jaxcal.errors import InputError
from jaxcal.formats.files import Files, holds_arrays
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.keys import TemperatureFile
from jaxcal.formats.logs.array_temperatures import array_curve
from jaxcal.formats.logs.log_columns import sensor_rows, temperature_column
from jaxcal.formats.logs.log_faults import without_faults
from jaxcal.formats.logs.log_tables import read_log, warn_of_errors
from jaxcal.formats.logs.log_times import in_seconds, in_window, row_times
from jaxcal.formats.logs.log_units import column_unit
from jaxcal.formats.notes import note, show, warn_about
from jaxcal.formats.registry import find_format
from jaxcal.formats.tables.by_frequency import unflagged_rows
from jaxcal.formats.tables.columns import Table, to_mhz
from jaxcal.formats.tables.curves import curve_at
from jaxcal.formats.tables.flags import row_weights
from jaxcal.formats.tables.long_rows import is_frequency, long_rows, rows_as_table
from jaxcal.formats.units import Unit

_STEADY_KELVIN = 2.0
# A noise source's excess noise ratio is against this.
_ENR_KELVIN = 290.0


def temperature_at(
    keys: TemperatureFile, files: Files, freq: np.ndarray, band: Band
) -> float | np.ndarray:
    """Kelvin at `freq` if the file gives it against frequency, or else the mean of its log."""
    path = files.path(keys.file)
    if keys.columns and len(keys.columns) > 1:
        raise InputError(f"{path}: a temperature is one column, not {len(keys.columns)}")
    curve = array_curve(path, keys) if holds_arrays(path) else _table_curve(keys, files, band)
    if curve is None:
        return mean_temperature(keys, files)
    if keys.skip or keys.start or keys.stop:
        raise InputError(f"{path} is against frequency, so skip, start and stop do not apply")
    kelvin = curve_at(*curve, freq, band, path)
    require(kelvin > 0, kelvin, freq, f"{path}: the temperature", "positive")
    show(path, Trace("Temperature [K]", *curve))
    note(path, f"a temperature against frequency: {kelvin.min():.2f} to {kelvin.max():.2f} K")
    return kelvin


def mean_temperature(keys: TemperatureFile, files: Files) -> float:
    """The mean of a log's readings, in kelvin. Missing, flagged and faulty ones are left out."""
    path = files.path(keys.file)
    kelvin, unit, _ = _sound_readings(keys, files, timed=False)
    if kelvin.std() > _STEADY_KELVIN or np.ptp(kelvin) > 10 * _STEADY_KELVIN:
        warn_about(
            path,
            f"the temperature runs from {kelvin.min():.1f} to {kelvin.max():.1f} K, and its mean "
            "is used; `skip`, or `start` and `stop`, choose a part",
        )
    show(path, Trace("Temperature [K]", np.arange(kelvin.size), kelvin, "Reading that is used"))
    note(path, f"the mean of {kelvin.size} reading(s) in {unit.symbol}: {kelvin.mean():.2f} K")
    return float(kelvin.mean())


def temperature_log(keys: TemperatureFile, files: Files) -> tuple[np.ndarray, np.ndarray]:
    """The Unix time of each of a log's sound readings, in order, and the reading in kelvin."""
    path = files.path(keys.file)
    kelvin, unit, times = _sound_readings(keys, files, timed=True)
    order = np.argsort(times, kind="stable")
    hours = (times[order] - times.min()) / 3600
    show(path, Trace("Temperature [K]", hours, kelvin[order], "Hours from the first reading"))
    span = f"from {as_text(times.min())} to {as_text(times.max())}"
    note(path, f"{kelvin.size} reading(s) in {unit.symbol}, {span}")
    return times[order], kelvin[order]


def _sound_readings(
    keys: TemperatureFile, files: Files, timed: bool
) -> tuple[np.ndarray, Unit, np.ndarray]:
    """Kelvin, the unit that they were in, and their times, which are zero unless `timed`."""
    path = files.path(keys.file)
    readings, unit, times = _readings(keys, files, timed)
    readings = readings[keys.skip :]
    if (missing := np.isnan(readings)).any():
        note(path, f"{missing.sum()} of {missing.size} readings are empty or flagged")
    readings = readings[~missing]
    if readings.size == 0:
        raise InputError(
            f"{path} has no readings" + f" after the first {keys.skip}" * (keys.skip > 0)
        )
    kelvin = without_faults(readings, unit, path)
    times = times[keys.skip :][~missing][~np.isnan(kelvin)]
    kelvin = kelvin[~np.isnan(kelvin)]
    if kelvin.min() <= 0:
        raise InputError(
            f"{path}: a reading of {(kelvin.min() - unit.offset) / unit.scale:g} {unit.symbol} is "
            'impossible; remove it, or for Celsius give unit = "C"'
        )
    return kelvin, unit, times


def _readings(
    keys: TemperatureFile, files: Files, timed: bool
) -> tuple[np.ndarray, Unit, np.ndarray]:
    """One sensor's readings from `start` to `stop`, NaN where flagged, their unit and times."""
    file = files.open(keys.file)
    path = file.path
    if found := find_format("log", file):
        readings, unit, *clock = found.read(file, keys)
        if timed and not clock:
            raise InputError(f"{path} gives no times for its readings")
        return readings, unit, clock[0]() if timed else np.zeros(readings.size)
    table = _log_table(file, keys)
    rows, sensors, by_columns = sensor_rows(table, keys)
    if keys.columns and not by_columns:
        index = table.index(keys.columns[0])
    else:
        taken = [] if sensors is None else [*range(sensors if table.names else 0, sensors + 1)]
        index = temperature_column(table, keys, taken)
    note(path, f"temperature: {table.label(index)}")
    warn_of_errors(table, index)
    readings = table[index]
    if (weights := row_weights(table, keys.weights, keys.flags, [index])) is not None:
        readings = np.where(weights > 0, readings, np.nan)
    seconds = np.zeros(readings.size)
    if keys.start or keys.stop or timed:
        times = row_times(table, file.text.split("\n"), keys)
        seconds = in_seconds(times, keys, path)
        rows = rows & in_window(times, keys, path)
    # EDGES-3 also saves single entries of its log, without their heading.
    is_coded = sensors == 0 and not table.names and 100 <= table.values[0, 0] < 200
    return readings[rows], column_unit(table, index, keys, is_coded), seconds[rows]


def _log_table(file: InputFile, keys: TemperatureFile) -> Table:
    found = find_format("table", file)
    return found.read(file, keys) if found else file.parse(read_log)


def _table_curve(
    keys: TemperatureFile, files: Files, band: Band
) -> tuple[np.ndarray, np.ndarray] | None:
    """Frequencies and kelvin, unless the table is a log."""
    file = files.open(keys.file)
    path = file.path
    if find_format("log", file):
        return None
    if (
        "freq" in file.first_text[:2000].casefold()
        and not find_format("table", file)
        and (found := long_rows(file.text, path))
        and is_frequency(found[0])
    ):
        table = rows_as_table(found, path, keys.freq_unit, None)
        table = replace(table, names=tuple(name or "temperature" for name in table.names))
    else:
        table = replace(_log_table(file, keys), freq_column=keys.freq_column)
    if keys.freq_column is None and keys.freq_unit is None and not _has_frequencies(table):
        if not table.names and not keys.columns and _might_be_frequencies(table, band):
            warn_about(
                table.path,
                "it has no header, and is averaged as a log; if its first column is the frequency "
                "give freq_column = 0, and if not, columns = [1]",
            )
        return None
    enr = [i for i, heading in enumerate(table.headings) if "enr" in heading.words]
    enr = [i for i in enr if table.headings[i].quantity is None]
    if keys.columns:
        index = table.index(keys.columns[0])
    else:
        index = enr[0] if len(enr) == 1 else temperature_column(table, keys, [table.freq_index])
    knots, rows = unflagged_rows(table, keys, [index])
    if index in enr and table.headings[index].kind == "decibel":
        note(table.path, f"temperature: 290 K × (1 + ENR), from {table.label(index)}")
        with np.errstate(over="ignore"):
            return knots, _ENR_KELVIN * (1 + 10 ** (table[index][rows] / 10))
    if index in enr:
        raise InputError(f"{table.path}: head an excess noise ratio with its unit, as 'ENR (dB)'")
    unit = column_unit(table, index, keys, False)
    note(table.path, f"temperature: {table.label(index)}, in {unit.symbol}")
    return knots, unit.convert(table[index][rows])


def _has_frequencies(table: Table) -> bool:
    """Whether a column of frequencies varies, and is no mere part of a log."""
    varying = [
        (i, heading)
        for i, heading in enumerate(table.headings)
        if len(set(table.cells.get(i) or table.values[:, i].tolist())) > 1
    ]
    first = next((each for each in varying if each[1].quantity in ("time", "frequency")), None)
    # F, after other columns, is Fahrenheit.
    return bool(
        first and first[1].quantity == "frequency" and (first[1].text != "F" or not first[0])
    )


def _might_be_frequencies(table: Table, band: Band) -> bool:
    first = table.values[:, 0]
    if table.width < 2 or first.size < 3 or not np.all(np.diff(first) > 0) or first[0] <= 0:
        return False
    freq = to_mhz(first, None, table.path)
    return bool(
        band[0] / 10 < freq[0] <= band[0] * 1.01 and band[1] * 0.99 <= freq[-1] < 10 * band[1]
    )
