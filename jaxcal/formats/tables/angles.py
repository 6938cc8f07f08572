"""Columns of angles, in whatever unit their headings state."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.tables.columns import Table
from jaxcal.formats.tables.delimited import read_table, table_in
from jaxcal.formats.text import read_text


def read_angle_table(path: Path, angles: Collection[str]) -> Table:
    """A table that has a column with one of these names, and need have none of frequencies."""
    table = read_table(path)
    if any(heading.name in angles for heading in table.headings):
        return table
    # A line that names a frequency is preferred as the header of a spectrum, but not of a log.
    return table_in(read_text(path), path, log=True)


def angle_column(table: Table, names: Sequence[str]) -> np.ndarray | None:
    """In degrees, the column with one of these names, if there is one."""
    found = [i for i, heading in enumerate(table.headings) if heading.name in names]
    if not found:
        return None
    if len(found) > 1:
        raise InputError(f"{table.path}: {len(found)} columns could be the {names[0]}")
    values, unit = table[found[0]], table.headings[found[0]].unit
    if not np.isfinite(values).all():
        line = table.lines[~np.isfinite(values)][0]
        raise InputError(f"{table.path}, line {line}: {table.label(found[0])} is missing")
    if unit is None or unit.symbol == "degrees":
        return values
    if unit.symbol == "hours":
        return 15 * values
    if unit.kind != "angle":
        raise InputError(f"{table.path}: {table.label(found[0])} is in {unit.symbol}, not degrees")
    return np.degrees(unit.convert(values))
