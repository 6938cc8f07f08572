"""Reads smooth real curves (losses, beam corrections, calibrations) at a spectrum's channels."""

import numpy as np

from jaxcal.data._coerce import require
from jaxcal.data.grids import Band, same_grid
from jaxcal.data.interpolation import needed_knots, spline
from jaxcal.errors import InputError
from jaxcal.io.columns import Table
from jaxcal.io.delimited import read_table
from jaxcal.io.files import Files
from jaxcal.io.reflections import unflagged_rows
from jaxcal.io.schema import CurveFile, SpecalFile
from jaxcal.physics import Curves

_SPECAL = ("sca", "ofs", "tlnau", "tlnac", "tlnas")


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
    table = files.parse(keys.file, read_table)
    others = [i for i in table.data_columns if i != table.weight_index(keys.weights)]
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


def load_calibration(keys: SpecalFile, files: Files, freq: np.ndarray, band: Band) -> Curves:
    """The five curves of a specal.txt, or of a table with jaxcal's own column names."""
    table = files.parse(keys.file, read_table)
    is_specal = table.find(["sca"]) is not None and not keys.columns
    columns = keys.columns or (_SPECAL if is_specal else Curves._fields)
    if len(columns) != 5:
        raise InputError(f"{table.path}: a calibration's columns are {', '.join(Curves._fields)}")
    curves = Curves(*(column_at(table, keys, table[name], freq, band) for name in columns))
    if is_specal:
        if keys.t_load is None or keys.t_ns is None:
            raise InputError(
                f"{table.path} corrects nominal temperatures that it does not state: give them, "
                f'as in {{ file = "{keys.file}", t_load = 300, t_ns = 1000 }}'
            )
        curves = curves._replace(t_ns=keys.t_ns * curves.t_ns, t_load=keys.t_load - curves.t_load)
    elif keys.t_load is not None or keys.t_ns is not None:
        raise InputError(f"{table.path} is in kelvin already: leave out t_load and t_ns")
    require(curves.t_ns > 0, curves.t_ns, freq, f"{table.path}: T_NS", "positive")
    return curves
