"""Reads smooth real curves (losses, beam corrections) at a spectrum's channels."""

import numpy as np

from jaxcal.data._coerce import require
from jaxcal.data.grids import Band, same_grid
from jaxcal.data.interpolation import needed_knots, spline
from jaxcal.errors import InputError
from jaxcal.io.formats.columns import Table
from jaxcal.io.formats.files import Files
from jaxcal.io.readers.keys import CurveFile
from jaxcal.io.readers.tables import open_table, unflagged_rows, value_columns


def column_at(
    table: Table, keys: CurveFile, values: np.ndarray, freq: np.ndarray, band: Band | None
) -> np.ndarray:
    """A table's `values` at `freq`, by cubic spline. Only those in the band have to be finite."""
    knots, rows = unflagged_rows(table, keys)
    knots = freq if same_grid(freq, knots) else knots
    part = needed_knots(knots, freq, band, str(table.path))
    knots, values = knots[part], values[rows][part]
    require(np.isfinite(values), abs(values), knots, f"{table.path}: a value", "finite")
    return spline(knots, values, freq)


def load_factor(
    keys: CurveFile, files: Files, freq: np.ndarray, band: Band, names: tuple[str, ...]
) -> np.ndarray:
    """A positive factor: from the column given, the only one, or one with one of `names`."""
    table = open_table(keys.file, keys, files)
    others = value_columns(table, keys)
    if keys.columns:
        others = [table.index(column) for column in keys.columns]
    elif len(others) > 1 and (named := table.find(names)) is not None:
        others = [named]
    if len(others) != 1 or others[0] == table.freq_index:
        raise InputError(
            f"{table.path}: the {names[0]} is one column besides the frequency; "
            "choose it with `columns`"
        )
    if "db" in table.heading(others[0]).casefold().replace("_", " ").strip("])")[-2:]:
        raise InputError(f"{table.path}: the {names[0]} must be a linear factor, not in dB")
    values = column_at(table, keys, table[others[0]], freq, band)
    require(values > 0, values, freq, f"{table.path}: the {names[0]}", "positive")
    return values
