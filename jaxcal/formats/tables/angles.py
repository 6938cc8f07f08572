"""Columns of angles, in whatever unit their headings state."""

from collections.abc import Sequence

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.tables.columns import Table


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
