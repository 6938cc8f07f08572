"""Text that stops inside its last number, as when a copy is interrupted.

Many whole files lack a final line end too, so the number must also look unlike those before it.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxcal.formats.notes import warn_about

_NUMBER = re.compile(r"[-+]?(\d{0,40})(?:[.,](\d{0,40}))?(?:[eEdD][-+]?(\d{0,3}))?")
_COMPARED = 50
# So many numbers of one length, or so few that are padded with zeros, show a fixed format.
_ALIKE = 30
_PADDED = 3
_FOR_A_TREND = 8


class _Digits(NamedTuple):
    whole: str
    decimals: str
    exponent: str


def _digits(cell: str) -> _Digits | None:
    match = _NUMBER.fullmatch(cell)
    return _Digits(*match.groups("")) if match and cell else None


def _value(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").lower().replace("d", "e"))
    except ValueError:
        return np.nan


def ends_inside_a_number(text: str, cells: Sequence[str]) -> bool:
    """Whether the last of some like cells, with which `text` ends, has lost digits."""
    if not cells or not text.endswith(cells[-1]) or (last := _digits(cells[-1])) is None:
        return False
    before = [cell for cell in cells[-_COMPARED - 1 : -1] if np.isfinite(_value(cell))]
    others = [digits for cell in before if (digits := _digits(cell))]
    if len(others) < _PADDED:
        return False
    if np.isnan(_value(cells[-1])):
        return cells[-1] != "-" or "-" not in cells[:-1]
    decimals = {len(each.decimals) for each in others}
    is_padded = any(len(each.decimals) > 1 and each.decimals[-1] == "0" for each in others)
    usual = _Digits(
        *(sorted(part, key=len)[len(others) // 4] for part in zip(*others, strict=True))
    )
    lacks_decimals = len(last.decimals) < len(usual.decimals) and not last.exponent
    lacks_exponent = len(last.exponent) < len(usual.exponent) and len(last.decimals) <= max(
        decimals
    )
    if (
        len(decimals) == 1
        and (is_padded or len(others) >= _ALIKE)
        and (lacks_decimals or lacks_exponent)
    ):
        return True
    lacks_figures = decimals == {0} and len(last.whole) < len(usual.whole)
    is_short = lacks_decimals or lacks_exponent or lacks_figures
    return is_short and len(before) >= _FOR_A_TREND and _jumps([*before, cells[-1]])


def _jumps(cells: list[str]) -> bool:
    """Whether the last value leaves the trend by more than any other does."""
    with np.errstate(all="ignore"):
        values = np.array([_value(cell) for cell in cells])
        bends = abs(np.diff(values, 2))
        return bool(bends[-1] > 1.5 * bends[:-1].max() + 1e-9 * abs(values[-2]))


def without_cut_row(text: str, path: Path) -> str:
    """A table's text, less its last row if that stops inside a number."""
    if not text or text[-1] not in "0123456789.,+-eE":
        return text
    lines = text.rsplit("\n", 4 * _COMPARED)[1:]
    if not lines:
        return text
    has_decimal_commas = re.search(r"[;\t|]|\d,\d+ +[-+\d]", lines[-1]) is not None
    cell = re.compile(r"[^\s;|]+" if has_decimal_commas else r"[^\s,]+")
    rows = [cell.findall(line) for line in lines if not line.startswith(("#", "!"))]
    if not rows or not rows[-1] or lines[-1].startswith(("#", "!")):
        return text
    column = [row[-1] for row in rows if len(row) == len(rows[-1])]
    if not ends_inside_a_number(text, column):
        return text
    warn_about(
        path,
        f"it seems to be cut short inside its last number, {column[-1]!r}, so its last row is left "
        "out; if the number is whole, add a line end after it",
    )
    return text.removesuffix(lines[-1])
