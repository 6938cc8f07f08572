"""Reads smooth real curves (losses, beam corrections) at a spectrum's channels."""

from pathlib import Path

import numpy as np

from jaxcal.data.coerce import require
from jaxcal.data.grids import Band, same_grid
from jaxcal.data.interpolation import needed_knots, spline
from jaxcal.data.traces import Trace
from jaxcal.errors import InputError
from jaxcal.formats.files import Files
from jaxcal.formats.keys import CurveFile
from jaxcal.formats.notes import note, show, warn_about
from jaxcal.formats.tables.by_frequency import open_table, unflagged_rows, value_columns
from jaxcal.formats.tables.columns import Table
from jaxcal.formats.tables.preamble import stated_unit


def curve_at(
    knots: np.ndarray, values: np.ndarray, freq: np.ndarray, band: Band | None, path: Path
) -> np.ndarray:
    """A curve at `freq`, by cubic spline. Only its values in the band have to be finite."""
    knots = freq if same_grid(freq, knots) else knots
    part = needed_knots(knots, freq, band, str(path))
    knots, values = knots[part], values[part]
    require(abs(values) < 1e100, abs(values), knots, f"{path}: a value", "finite")
    return spline(knots, values, freq)


def load_factor(
    keys: CurveFile, files: Files, freq: np.ndarray, band: Band, names: tuple[str, ...]
) -> np.ndarray:
    """A positive factor: from the column given, the only one, or one with one of `names`."""
    table = open_table(keys.file, keys, files)
    others = value_columns(table, keys)
    if not keys.columns and len(others) > 1 and (named := table.find(names)) is not None:
        others = [named]
    if len(others) != 1:
        raise InputError(
            f"{table.path}: the {names[0]} is one column besides the frequency; "
            "choose it with `columns`"
        )
    knots, rows = unflagged_rows(table, keys, others)
    factor = _linear(table, others[0], table[others[0]][rows], names[0])
    values = curve_at(knots, factor, freq, band, table.path)
    show(table.path, Trace(names[0].capitalize(), knots, factor))
    require(values > 0, values, freq, f"{table.path}: the {names[0]}", "positive")
    return values


def _linear(table: Table, index: int, values: np.ndarray, what: str) -> np.ndarray:
    """A column as a factor on power."""
    heading = table.headings[index]
    unit = heading.unit or stated_unit(table.preamble, ("decibel", "ratio"))
    how = f", in {unit.symbol}" if unit else ""
    if unit and unit.kind not in ("decibel", "ratio") and not heading.lone_letter:
        raise InputError(
            f"{table.path}: {table.label(index)} is in {unit.symbol}, but the {what} is a factor; "
            "choose another with `columns`"
        )
    if heading.form in ("real", "imag", "phase", "return loss", "vswr") or (
        heading.port not in (None, "s21", "s12")
    ):
        raise InputError(
            f"{table.path}: {table.label(index)} is not the {what}; choose another with `columns`, "
            "or give S-parameters as `cable`"
        )
    if heading.form == "insertion loss" and not unit:
        warn_about(
            table.path,
            f"{table.label(index)} states no unit, and is taken as the fraction passed; if it is "
            "in decibels, add (dB) to its heading",
        )
    if unit and unit.kind == "decibel":
        # A loss in dB is written with either sign.
        is_lost = what == "loss" and bool(np.sum(values > 0) > np.sum(values < 0))
        is_lost &= not heading.port and not {"gain", "efficiency"}.intersection(heading.words)
        values = unit.convert(-values if is_lost else values)
    else:
        values = unit.convert(values) if unit and unit.kind == "ratio" else values
        if heading.port and heading.form != "mag²":
            values, how = values**2, f"{how}, squared"
    note(table.path, f"{what}: {table.label(index)}{how}")
    return values
