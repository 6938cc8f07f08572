"""What every reader of a table against frequency does first: its frequencies and its flags."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import has_arrays
from jaxcal.formats.files import Files
from jaxcal.formats.keys import AgainstFrequency
from jaxcal.formats.registry import find_format
from jaxcal.formats.tables.columns import Table, rising
from jaxcal.formats.tables.delimited import read_table
from jaxcal.formats.tables.flags import flag_columns, row_weights


def open_table(name: str, keys: AgainstFrequency, files: Files) -> Table:
    """A file's table, with the frequency in the column that the keys choose."""
    file = files.open(name)
    if keys.group is not None and not has_arrays(file):
        raise InputError(f"{file.path} is text: group applies to HDF5 files")
    found = find_format("table", file)
    table = found.read(file, keys) if found else file.parse(read_table)
    if keys.freq_column is None or has_arrays(file):
        return table
    return replace(table, freq_column=keys.freq_column)


def value_columns(table: Table, keys: AgainstFrequency) -> list[int]:
    """The columns that `columns` lists, or else all but frequencies, row numbers and flags."""
    if not keys.columns:
        flags = flag_columns(table, keys.weights, keys.flags)
        return [i for i in table.data_columns if i not in flags]
    chosen: list[int] = []
    for column in keys.columns:
        parts = [f"{column} real", f"{column} imag"]  # of one complex array
        is_pair = column not in table.names and set(parts) <= set(table.names)
        chosen += map(table.index, parts) if is_pair else [table.index(column)]
    if table.freq_index in chosen:
        raise InputError(
            f"{table.path}: {table.label(table.freq_index)} is the frequency, which is not listed "
            "in `columns`; if it is not, give `freq_column`"
        )
    return chosen


def unflagged(
    table: Table, keys: AgainstFrequency, used: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies that are not flagged, in the file's order, and their rows."""
    freq, weights = table.freq(keys.freq_unit), row_weights(table, keys.weights, keys.flags, used)
    rows = np.arange(freq.size) if weights is None else np.flatnonzero(weights > 0)
    if rows.size == 0:
        raise InputError(f"{table.path}: every row is flagged")
    return freq[rows], rows


def unflagged_rows(
    table: Table, keys: AgainstFrequency, used: Sequence[int] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The rising frequencies that are not flagged, and their rows."""
    freq, rows = unflagged(table, keys, used)
    order = rising(freq, table.path)
    return freq[order], rows[order]
