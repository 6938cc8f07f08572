"""CSV that is safe to open in a spreadsheet, with every digit of every number."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """A table. None and NaN are empty cells; lists, tables and booleans are written as JSON."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(cell, header))
    writer.writerows(map(cell, row) for row in rows)
    return text.getvalue()


def cell(value: Any) -> Any:
    """One value as it is written. Text that would start a formula gets a leading apostrophe."""
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, bool | list | tuple | dict):
        return json.dumps(value, ensure_ascii=False)
    return value
