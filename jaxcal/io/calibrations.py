"""Reads a calibration that was tabulated: a specal.txt, or jaxcal's own calibration.csv."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxcal.data.coerce import require
from jaxcal.data.grids import Band
from jaxcal.data.traces import Trace
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.keys import CalibrationFile, validate
from jaxcal.formats.notes import note, show
from jaxcal.formats.tables.by_frequency import open_table, unflagged_rows
from jaxcal.formats.tables.columns import Column, Table
from jaxcal.formats.tables.curves import curve_at
from jaxcal.model.bases import legendre
from jaxcal.model.calibration import Calibration
from jaxcal.physics import Curves

_SPECAL = ("sca", "ofs", "tlnau", "tlnac", "tlnas")
_MOST_TERMS = 40
# Several times the rounding of a specal.txt, whose six decimals scale 1000 K.
_TOLERATED_KELVIN = 0.005


def read_calibration(
    path: Path | str,
    *,
    t_load: float | None = None,
    t_ns: float | None = None,
    columns: Sequence[Column] | None = None,
    weights: Column | None = None,
    freq_unit: str | None = None,
) -> Calibration:
    """Read a specal.txt or a calibration.csv, to plot or to give to a `Model`.

    The options are those of a run file's `calibrated_with`, so a specal.txt needs the nominal
    `t_load` and `t_ns` that it corrects. Each curve becomes the shortest polynomial that matches
    its column, with a warning if that misses by over 5 mK. Each row stands for a channel, so the
    band reaches half a step beyond the outermost rows that are not flagged.
    """
    options = {"columns": columns, "weights": weights, "freq_unit": freq_unit}
    keys = validate(CalibrationFile, {"file": path, "t_load": t_load, "t_ns": t_ns} | options, path)
    return _as_polynomials(keys, Files())


def existing_calibration(keys: CalibrationFile, files: Files) -> Calibration:
    """A calibration that is to be held fixed, with a warning that it is taken as exact."""
    calibration = _as_polynomials(keys, files)
    warnings.warn(
        f"{keys.file}: this calibration carries no errors, so those of anything calibrated with it "
        "hold the sky's noise alone and are too small",
        InputWarning,
        stacklevel=2,
    )
    return calibration


def _as_polynomials(keys: CalibrationFile, files: Files) -> Calibration:
    path = files.path(keys.file)
    freq, _ = unflagged_rows(open_table(keys.file, keys, files), keys)
    if freq.size < 2:
        raise InputError(f"{path}: a calibration needs two or more frequencies, but it has one")
    band = float(1.5 * freq[0] - 0.5 * freq[1]), float(1.5 * freq[-1] - 0.5 * freq[-2])
    curves = load_calibration(keys, files, freq, band)
    # On an even grid, a polynomial of many more than 2√n terms swings between the rows.
    most = min(_MOST_TERMS, freq.size - 1, max(12, int(2 * np.sqrt(freq.size))))
    basis = np.asarray(legendre(freq, band, most))
    needed = [_terms_needed(basis, np.asarray(curve)) for curve in curves]
    terms = 2 * [max(needed[:2])] + 3 * [max(needed[2:])]
    fitted = (np.linalg.lstsq(basis[:, :n], c)[0] for n, c in zip(terms, curves, strict=True))
    calibration = Calibration(Curves(*fitted), band)
    misses = abs(np.array(calibration.curves(freq)) - np.array(curves)).max(axis=1)
    if misses.max() > _TOLERATED_KELVIN:
        warnings.warn(
            f"{path}: {Curves._fields[misses.argmax()]} is not a polynomial, and the one that "
            f"stands in for it misses by up to {misses.max():.2g} K",
            InputWarning,
            stacklevel=2,
        )
    return calibration


def _terms_needed(basis: np.ndarray, values: np.ndarray) -> int:
    """The fewest terms that leave little more scatter than all of them do."""
    orthonormal = np.linalg.qr(basis).Q
    fits = np.cumsum(orthonormal * (values @ orthonormal), axis=1)
    freedom = values.size - np.arange(1, basis.shape[1] + 1)
    scatter = np.sqrt(np.sum((values[:, None] - fits) ** 2, axis=0) / freedom)
    return 1 + int(np.argmax(scatter <= 1.2 * scatter[-1] + 1e-12 * abs(values).max()))


def is_specal(keys: CalibrationFile, files: Files) -> bool:
    """Whether a table holds corrections to nominal temperatures, as a specal.txt does."""
    return open_table(keys.file, keys, files).find(["sca"]) is not None and not keys.columns


def load_calibration(
    keys: CalibrationFile, files: Files, freq: np.ndarray, band: Band | None
) -> Curves:
    """The five curves of a specal.txt, or of a table with jaxcal's own column names."""
    table = open_table(keys.file, keys, files)
    in_ratios = is_specal(keys, files)
    columns = keys.columns or (_SPECAL if in_ratios else Curves._fields)
    if len(columns) != 5:
        raise InputError(f"{table.path}: a calibration's columns are {', '.join(Curves._fields)}")
    used = [table.index(name) for name in columns]
    knots, rows = unflagged_rows(table, keys, used)
    curves = Curves(
        *(curve_at(knots, _kelvin(table, i)[rows], freq, band, table.path) for i in used)
    )
    note(table.path, f"calibration: {', '.join(map(table.label, used))}")
    if in_ratios:
        if keys.t_load is None or keys.t_ns is None:
            raise InputError(
                f"{table.path} corrects nominal temperatures that it does not state: give them, "
                f'as in {{ file = "{keys.file}", t_load = 300, t_ns = 1000 }}'
            )
        curves = curves._replace(t_ns=keys.t_ns * curves.t_ns, t_load=keys.t_load - curves.t_load)
    elif keys.t_load is not None or keys.t_ns is not None:
        raise InputError(f"{table.path} is in kelvin already: leave out t_load and t_ns")
    for name, curve in zip(Curves._fields, curves, strict=True):
        show(table.path, Trace(f"{name} [K]", freq, np.asarray(curve)))
    require(curves.t_ns > 0, curves.t_ns, freq, f"{table.path}: T_NS", "positive")
    return curves


def _kelvin(table: Table, index: int) -> np.ndarray:
    unit = None if table.headings[index].lone_letter else table.headings[index].unit
    if unit and (unit.kind != "temperature" or unit.offset):
        raise InputError(f"{table.path}: {table.label(index)} must be in kelvin, not {unit.symbol}")
    return unit.convert(table[index]) if unit else table[index]
