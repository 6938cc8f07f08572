"""CSV that is safe to open in a spreadsheet, with every digit of every number."""

import csv
import json
import math
import re
from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """A table. None and NaN are empty cells; lists, tables and booleans are written as JSON."""
    lines: list[str] = []
    # The writer keeps its own line end, since it quotes only the line breaks that are part of that.
    writer = csv.writer(SimpleNamespace(write=lines.append))
    writer.writerow(map(cell, header))
    # Chains have millions of cells, so ordinary numbers are spared the call.
    writer.writerows([x if type(x) is float and x == x else cell(x) for x in row] for row in rows)
    return "".join(line.removesuffix("\r\n") + "\n" for line in lines)


def columns_csv(**columns: Any) -> str:
    """A table of numbers, with a column for each array."""
    return csv_text(list(columns), np.column_stack(list(columns.values())).tolist())


def cell(value: Any) -> Any:
    """One value as it is written. Text that would start a formula gets a leading apostrophe."""
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, bool | list | tuple | dict):
        return json.dumps(value, ensure_ascii=False)
    return value
