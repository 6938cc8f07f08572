"""The loss of a cable between a termination and the receiver, from its S-parameters."""

import numpy as np

from jaxcal.data._coerce import require
from jaxcal.data.grids import Band
from jaxcal.data.reflection import MeasuredReflection, scattering_matrices
from jaxcal.errors import InputError
from jaxcal.io.formats.delimited import read_table
from jaxcal.io.formats.files import Files
from jaxcal.io.formats.touchstone import read_network
from jaxcal.io.readers.keys import CableFile
from jaxcal.io.readers.reflections import (
    complex_column,
    is_touchstone,
    refuse_table_options,
    unflagged_rows,
)
from jaxcal.physics.two_port import available_gain, de_embed

# The measured transmission of a short cable can pass 1 by the analyser's own error.
_LARGEST_TRANSMISSION = 1.01


def cable_gain(
    keys: CableFile, files: Files, freq: np.ndarray, band: Band, measured_s11: np.ndarray
) -> np.ndarray:
    """The available gain at `freq`. `measured_s11` is the termination's, seen through the cable."""
    path = files.path(keys.file)
    knots, (near, through, far) = _parameters(keys, files)
    if keys.port == 2:
        near, far = far, near
    s11, s12s21, s22 = (
        MeasuredReflection(knots, values / _LARGEST_TRANSMISSION, f"{path} ({label})").at(
            freq, band
        )
        * _LARGEST_TRANSMISSION
        for values, label in ((near, "S11"), (through, "S12·S21"), (far, "S22"))
    )
    with np.errstate(all="ignore"):
        termination = de_embed(s11, s12s21, s22, measured_s11)
        what = f"{path}: |Γ| of the termination behind this cable"
        size = np.abs(termination)
        require(size < 1, size, freq, what, "below 1")
        return np.asarray(available_gain(s11, s12s21, s22, termination))


def _parameters(keys: CableFile, files: Files) -> tuple[np.ndarray, list[np.ndarray]]:
    """The frequencies, and S11, S12·S21 and S22."""
    path = files.path(keys.file)
    if is_touchstone(path):
        refuse_table_options(keys, path)
        freq, s = scattering_matrices(files.parse(keys.file, read_network))
        if s.shape[-1] != 2:
            raise InputError(f"{path}: a cable has two ports, not {s.shape[-1]}")
        return freq, [s[:, 0, 0], s[:, 0, 1] * s[:, 1, 0], s[:, 1, 1]]
    table = files.parse(keys.file, read_table)
    others = table.value_columns(keys.weights)
    columns = [table.index(column) for column in keys.columns] if keys.columns else others
    if len(columns) not in (6, 8):
        raise InputError(
            f"{path}: a cable takes the real and imaginary parts of S11, S12·S21 and S22, or of "
            f"S11, S21, S12 and S22, not {len(columns)} columns; choose them with `columns`"
        )
    freq, rows = unflagged_rows(table, keys)
    pairs = zip(columns[::2], columns[1::2], strict=True)
    first, *through, last = (complex_column(table, *pair)[rows] for pair in pairs)
    return freq, [first, np.prod(through, axis=0), last]
