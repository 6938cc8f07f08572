"""Cells that hold more than one plain number: a complex number, or a number and its unit."""

import re
from dataclasses import replace

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.tables.cells import is_error, is_missing, is_number, with_unit
from jaxcal.formats.tables.columns import Table
from jaxcal.formats.units import parse_unit

_REAL = r"(?:\d+\.?\d{0,30}(?:[eE][-+]?\d+)?|nan)"
_COMPLEX = re.compile(rf"\(?([-+]?{_REAL}) ?(?:\+(?=-))?([-+]) ?({_REAL})[ij]\)?")


def is_complex(cell: str) -> bool:
    """Whether a cell is a complex number, as NumPy, pandas or MATLAB writes one."""
    return len(cell) < 100 and _COMPLEX.fullmatch(cell.strip()) is not None


def with_complex_parted(
    names: tuple[str, ...], cells: list[list[str]]
) -> tuple[tuple[str, ...], list[list[str]]]:
    """Each column of complex numbers as two. A real first column, the frequency, stays one."""
    if not any(map(is_complex, cells[0])):
        return names, cells
    parted: list[tuple[str, list[str]]] = []
    for index, column in enumerate(zip(*cells, strict=True)):
        name = names[index] if names else ""
        found = [_COMPLEX.fullmatch(cell.strip()[:100]) for cell in column]
        real = [match[1] if match else cell for match, cell in zip(found, column, strict=True)]
        imag = [match[2] + match[3] if match else "0" for match in found]
        if any(found) and (index or any(map(float, imag))):
            parted += [(f"{name} real", real), (f"{name} imag", imag)]
        else:
            parted.append((name, real))
    headings, columns = zip(*parted, strict=True)
    return headings if names else (), [list(row) for row in zip(*columns, strict=True)]


def with_cell_units(table: Table, log: bool) -> Table:
    """Turn "22.5 °C" into a number, and give each column the unit in or beside its cells.

    In a `log`, words such as OPEN become missing values.
    """
    values, text, units = table.values.copy(), dict(table.text), {}
    for index, cells in table.cells.items():
        stated = [with_unit(cell) for cell in cells]
        symbols = [found[1] for found in stated if found]
        if not log and len(set(map(parse_unit, set(symbols)))) > 1:
            continue  # it stays text, which is refused if it is used
        beside = index > 0 and all(parse_unit(cell) or is_missing(cell) for cell in set(cells))
        if beside and table.headings[index].name in ("", "unit", "units"):
            units[index - 1] = _one_unit([cell for cell in cells if not is_missing(cell)], table)
        elif all(
            found or is_number(cell) or is_missing(cell) or (log and is_error(cell))
            for found, cell in zip(stated, cells, strict=True)
        ) and table.headings[index].quantity not in ("flag", "good", "mask"):
            for row, found in enumerate(stated):
                values[row, index] = found[0] if found else values[row, index]
            units |= {index: _one_unit(symbols, table)} if symbols else {}
            if not np.isnan(values[:, index]).all():
                del text[index]
    return replace(table, values=values, text=text, units=units)


def _one_unit(symbols: list[str], table: Table) -> str:
    if len({parse_unit(symbol) for symbol in set(symbols)}) > 1:
        both = " and ".join(dict.fromkeys(symbols))
        raise InputError(f"{table.path}: one column has readings in {both[:60]}; keep to one unit")
    return symbols[0]
