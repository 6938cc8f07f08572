"""Turns the cells of a text table into numbers."""

import csv
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.units import parse_unit

# A spreadsheet's errors, such as #DIV/0! and #N/A, are faulty cells and not comments.
COMMENT = re.compile(r'[\t"]*(?:#(?!N/A|[A-Z/0]+[!?])|!|%|//|```)')
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:[.,]\d*)*|[.,]\d+)(?:[eEdD][-+]?\d+)?|inf|infinity)", re.I)
_TIME = re.compile(
    r"\d{1,4}[-/:._]\w{1,3}[-/:._]\d|\d{1,2}:\d\d|\d\d? [A-Z][a-z]+ \d|[A-Z][a-z]+ \d\d?,? \d{4}"
    r"|[A-Z][a-z]{2},? [A-Z][a-z]{2} +\d|[A-Z][a-z]{2}, \d\d? [A-Z]|\d{8}[T_ -]\d{4}"
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_ERROR = re.compile(
    r"(?i)[-+*?]{1,9}|#[a-z/0]+[!?]|[-+]?(?:[ts]\.)?(?:over|under)\w*|open\w*|short|err\w{0,9}|"
    r"e(?:rr|rror)?[ :_-]?\d{1,4}|"
    r"fault|fail\w*|time ?out|o\.?l\.?|invalid|no (?:data|sensor|probe)|disconnected|burnout"
)
_WITH_UNIT = re.compile(r"([-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?) ?(\D{1,12})")
_THOUSANDS_BY_POINTS = re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?")
_PLAIN = str.maketrans("\u2212\xa0\u202f０１２３４５６７８９．－＋", "-  0123456789.-+")
_TRUTH = {"true": 1.0, "false": 0.0}


def plain_numbers(text: str) -> str:
    """The text with the digits, signs and spaces of word processors made plain."""
    if text.isascii():
        return text
    if ";" in text or "\t" in text:
        text = re.sub(r"(?<=\d)[\xa0\u202f](?=\d{3}(?!\d))", "", text)
    return text.translate(_PLAIN)


def splitter(delimiter: str) -> Callable[[str], list[str]]:
    """A function that cuts a line into cells. A space stands for any white space."""

    def split(line: str) -> list[str]:
        if '"' in line and len(line) < csv.field_size_limit():
            spaced = line.replace("\t", " ").strip() if delimiter == " " else line
            return next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True))
        return line.split(None if delimiter == " " else delimiter)

    return split


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or is one of the usual ways to say so."""
    return cell.casefold() in _MISSING


def is_error(cell: str) -> bool:
    """Whether a cell is what a meter writes when it has no reading, such as OPEN."""
    return not is_missing(cell) and _ERROR.fullmatch(cell) is not None


def with_unit(cell: str) -> tuple[float, str] | None:
    """The number and the unit in a cell such as "22.5 °C"."""
    match = _WITH_UNIT.fullmatch(cell[:60])
    if match is None or parse_unit(match[2]) is None:
        return None
    return float(match[1].replace(",", ".")), match[2]


def is_time(cell: str) -> bool:
    """Whether a cell starts like a date or a time of day."""
    return _TIME.match(cell) is not None


def to_numbers(
    cells: list[list[str]], lines: np.ndarray, path: Path, delimiter: str
) -> tuple[np.ndarray, dict[int, tuple[int, str]]]:
    """The values, and for each column that holds text, its first such line and cell."""
    if delimiter in ";\t" and _points_group_thousands(cells):
        cells = [[c.replace(".", "") if is_number(c.strip()) else c for c in row] for row in cells]
    columns = list(zip(*cells, strict=True))
    values = np.full((len(cells), len(columns)), np.nan)
    text: dict[int, tuple[int, str]] = {}
    comma: bool | None = None
    for index, column in enumerate(columns):
        try:
            if "_" not in "".join(column):  # float() would read 1_000
                values[:, index] = list(map(float, column))
                continue
        except ValueError:
            pass
        if comma is None:
            comma = _has_decimal_commas(cells, lines, path, delimiter)
        for row, cell in enumerate(column):
            value = _number(cell.strip(), comma)
            if value is None:
                text.setdefault(index, (int(lines[row]), cell.strip()))
            else:
                values[row, index] = value
    return values, text


def _points_group_thousands(cells: list[list[str]]) -> bool:
    """Whether all points are as in 1.234,5 or 1.234.567, and some could be nothing else."""
    is_certain = False
    for cell in (cell.strip() for row in cells for cell in row if "." in cell):
        if _THOUSANDS_BY_POINTS.fullmatch(cell):
            is_certain |= "," in cell or cell.count(".") > 1
        elif is_number(cell):
            return False
    return is_certain


def _number(cell: str, decimal_comma: bool) -> float | None:
    if not is_number(cell):
        return np.nan if is_missing(cell) else _TRUTH.get(cell.casefold())
    if decimal_comma:
        cell = cell.replace(",", ".")
    elif _THOUSANDS.fullmatch(cell):
        cell = cell.replace(",", "")
    try:
        return float(cell.lower().replace("d", "e"))
    except ValueError:
        return None


def _has_decimal_commas(
    cells: list[list[str]], lines: np.ndarray, path: Path, delimiter: str
) -> bool:
    """Whether commas in numbers are decimal marks. A file that leaves it open is refused."""
    numbers = [
        (line, cell.strip())
        for line, row in zip(lines, cells, strict=True)
        for cell in row
        if ("," in cell or "." in cell) and is_number(cell.strip()) and not is_time(cell.strip())
    ]
    commas = [(line, cell) for line, cell in numbers if "," in cell]
    if not commas:
        return False
    points = any("." in cell for _, cell in numbers)
    decimal = [(line, cell) for line, cell in commas if not _THOUSANDS.fullmatch(cell)]
    if not points and (decimal or delimiter == ";"):
        return True
    if not decimal and any("." in cell or cell.count(",") > 1 for _, cell in commas):
        return False
    line, cell = (decimal or commas)[0]
    raise InputError(
        f"{path}, line {line}: the comma in {cell!r} is ambiguous; "
        "use one decimal mark throughout, and no thousands separators"
    )
