"""Reads a reflection from a Touchstone file or a table."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxcal.data.reflection import REFERENCE_OHMS, MeasuredReflection
from jaxcal.errors import InputError
from jaxcal.io.formats.columns import Column, Table, rising, words
from jaxcal.io.formats.delimited import read_table
from jaxcal.io.formats.files import Files
from jaxcal.io.formats.touchstone import read_network
from jaxcal.io.readers.keys import CurveFile, ReflectionFile, validate

_PARTS = {
    "real": {"real", "re", "r"},
    "imag": {"imag", "im", "imaginary", "i"},
    "db": {"db", "logmag"},
    "angle": {"deg", "degree", "degrees", "phase", "ang", "angle", "arg", "rad", "radians"},
    "mag": {"mag", "magnitude", "abs", "amplitude"},
}
_FORMATS = {("real", "imag"): "ri", ("db", "angle"): "db", ("mag", "angle"): "ma"}


def read_reflection(
    path: Path | str,
    *,
    columns: Sequence[Column] | None = None,
    weights: Column | None = None,
    freq_unit: str | None = None,
    port: int | None = None,
    format: str | None = None,
    impedance: float | None = None,
) -> MeasuredReflection:
    """Read a reflection as measured, renormalised to 50 Ω. The options are those of a run file."""
    options = {"columns": columns, "weights": weights, "freq_unit": freq_unit}
    table = {"file": path, "port": port, "format": format, "impedance": impedance} | options
    return load_reflection(validate(ReflectionFile, table, path), Files())


def is_touchstone(path: Path) -> bool:
    """Whether the extension is .s1p, .s2p, … or .ts."""
    return re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()) is not None


def load_reflection(keys: ReflectionFile, files: Files) -> MeasuredReflection:
    """The reflection that a run file's entry names."""
    path = files.path(keys.file)
    if is_touchstone(path):
        refuse_table_options(keys, path)
        return MeasuredReflection.from_network(
            files.parse(keys.file, read_network), keys.port, str(path)
        )
    table = files.parse(keys.file, read_table)
    first, second = _pair(table, keys)
    s11 = complex_column(table, first, second, keys.format)
    if keys.impedance is not None:
        step = (REFERENCE_OHMS - keys.impedance) / (REFERENCE_OHMS + keys.impedance)
        s11 = (s11 - step) / (1 - step * s11)
    freq, rows = unflagged_rows(table, keys)
    name = f"{path} ({table.heading(first) or f'column {first}'})" if keys.columns else str(path)
    return MeasuredReflection(freq, s11[rows], name)


def refuse_table_options(keys: CurveFile, path: Path) -> None:
    """A Touchstone file describes itself, so options that describe a table are a mistake."""
    for option in ("columns", "weights", "freq_unit", "format", "impedance"):
        if getattr(keys, option, None) is not None:
            raise InputError(f"{path}: {option} does not apply to a Touchstone file")


def unflagged_rows(table: Table, keys: CurveFile) -> tuple[np.ndarray, np.ndarray]:
    """The rising frequencies that are not flagged, and their rows."""
    freq, weights = table.freq(keys.freq_unit), table.weights(keys.weights)
    rows = np.arange(freq.size) if weights is None else np.flatnonzero(weights > 0)
    if rows.size == 0:
        raise InputError(f"{table.path}: every row is flagged")
    rows = rows[rising(freq[rows], table.path)]
    return freq[rows], rows


def _part(heading: str) -> str | None:
    found = set(words(re.sub(r"(?i)s\d\d", " ", heading)))
    return next((part for part, names in _PARTS.items() if found & names), None)


def _pair(table: Table, keys: ReflectionFile) -> list[int]:
    if keys.columns:
        pair = [table.index(column) for column in keys.columns]
        if len(pair) != 2 or table.freq_index in pair:
            raise InputError(
                f"{table.path}: a reflection takes two columns, such as its real and imaginary "
                "parts; the frequency is not listed"
            )
        return pair
    pair = table.value_columns(keys.weights)
    if keys.port is not None:
        label = f"s{keys.port}{keys.port}"
        pair = [i for i in pair if label in table.heading(i).casefold()]
    elif len(pair) > 2 and table.names:
        pair = [i for i in pair if _part(table.heading(i)) or "s11" in table.heading(i).casefold()]
    if len(pair) != 2:
        raise InputError(
            f"{table.path}: cannot tell which two of its columns ({table.listing}) "
            "are the reflection; "
            "it needs real and imaginary parts, or magnitude and phase; give `columns`"
        )
    return pair


def complex_column(table: Table, first: int, second: int, form: str | None = None) -> np.ndarray:
    """Two columns as complex numbers. Unless given, their form comes from their headings."""
    parts = _part(table.heading(first)), _part(table.heading(second))
    if parts[::-1] in _FORMATS:
        first, second, parts = second, first, parts[::-1]
    if form is None and parts not in _FORMATS and {"db", "mag", "angle"} & set(parts):
        raise InputError(
            f"{table.path}: cannot tell the form of {table.heading(first)!r} and "
            f'{table.heading(second)!r}; give format = "ri", "ma" or "db"'
        )
    form = form or _FORMATS.get(parts, "ri")  # type: ignore[arg-type]
    with np.errstate(all="ignore"):
        if form == "ri":
            return table[first] + 1j * table[second]
        radians = {"rad", "radians"} & set(words(table.heading(second)))
        angle = table[second] if radians else np.deg2rad(table[second])
        return (10 ** (table[first] / 20) if form == "db" else table[first]) * np.exp(1j * angle)
