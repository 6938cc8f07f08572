"""The times that a file gives for its spectra."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from jaxcal.data.times import Clock, unix_seconds
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import ArrayFile
from jaxcal.formats.arrays.array_times import array_lst, array_times
from jaxcal.formats.keys import TemperatureFile
from jaxcal.formats.logs.log_times import row_times
from jaxcal.formats.notes import note
from jaxcal.formats.tables.columns import Table
from jaxcal.formats.text import read_text
from jaxcal.formats.timestamps import from_number, parse_times

_LST_NAMES = ("lsthours", "lsthour", "lsth", "lst")
_IN_COMMENT = re.compile(r"(?i)\W*(?:time ?stamp|date ?time|time|date|mjd|utc)\s*[:=]\s*(.+)")


def array_clock(file: ArrayFile, samples: int) -> Clock:
    """The arrays `time` and `lst_hours`. One spectrum may have a start and a stop."""
    clock = Clock(array_times(file), array_lst(file))
    for name, values in clock._asdict().items():
        if values is not None and values.size != samples and (samples, values.size) != (1, 2):
            raise InputError(f"{file.path}: it has {samples} spectra, but {values.size} of {name}")
    return clock


def table_clock(table: Table, rows: np.ndarray) -> Clock:
    """The times of the spectra that start at these rows of a table."""
    if table.stamps:
        return Clock(times_in_texts(list(table.stamps), table.path))
    lst = table.find(_LST_NAMES)
    hours = None if lst is None else table[lst][rows]
    if hours is not None and not np.all(abs(hours) <= 48):
        raise InputError(f"{table.path}: its LST must be in hours, and given for every spectrum")
    return Clock(_table_times(table, rows, lst), hours)


def _table_times(table: Table, rows: np.ndarray, lst: int | None) -> np.ndarray | None:
    if any(h.quantity == "time" and i != lst for i, h in enumerate(table.headings)):
        first_rows = replace(
            table,
            values=table.values[rows],
            lines=table.lines[rows],
            cells={index: [cells[row] for row in rows] for index, cells in table.cells.items()},
        )
        times = row_times(first_rows, [], TemperatureFile(file=str(table.path)))
        return np.array([unix_seconds(time, str(table.path)) for time in times])
    if rows.size == 1:
        stated = [match[1] for line in table.preamble if (match := _IN_COMMENT.fullmatch(line))]
        return times_in_texts([" ".join(stated)], table.path) if stated else None
    # EDGES writes the time at the end of each row, with no heading.
    lines = read_text(table.path).split("\n")
    texts = [lines[number - 1] for number in table.lines[rows]]
    return times_in_texts(texts, table.path) if re.search(r"\d:\d\d:\d\d", texts[0]) else None


def times_in_texts(texts: list[str], path: Path) -> np.ndarray:
    """Dates and times, or numbers such as Julian dates, in Unix seconds."""
    try:
        times = [from_number(float(text)) for text in texts]
    except ValueError:
        times = [None]
    if not all(times):
        times = [*parse_times(texts, [str(path)] * len(texts), None, None)]
    return np.array([unix_seconds(time, str(path)) for time in times])


def if_readable(clock: Callable[[], Clock], name: str) -> Clock:
    """The times, for a use that can do without them."""
    try:
        return clock()
    except InputError as error:
        note(name, f"its times are not used: {str(error).removeprefix(name).lstrip(':, ')}")
        return Clock()
