"""Logs as tables: their rows start with times, and their readings may carry units or be errors."""

import re
from pathlib import Path

from jaxcal.errors import InputError
from jaxcal.formats.notes import warn_about
from jaxcal.formats.tables.cells import COMMENT, is_error, is_number, with_unit
from jaxcal.formats.tables.columns import Table
from jaxcal.formats.tables.delimited import table_in
from jaxcal.formats.tables.headings import parse_heading
from jaxcal.formats.text import read_text
from jaxcal.formats.timestamps import CLOCK

_NAMED_READING = re.compile(
    r"([^\W\d][^:=,;\t\d]{0,40}?\d{0,3}[^:=,;\t\d]{0,40}?)[ ]*[:=,;\t ]\s*([-+]?\d.{0,40})"
)


def read_log(path: Path) -> Table:
    """A log's table. Lines such as "hot: 399 K" and "cold: 296 K" become the columns of one row."""
    text = read_text(path)
    lines = [line.strip() for line in text[:20_000].split("\n") if line.strip()]
    if len(text) < 20_000 and (named := _named_readings(lines)):
        text = named
    elif _has_bare_decimal_commas(lines):
        text = text.replace(",", ".")
    tables, refusals = [], []
    for spelling in _spellings(text):
        try:
            tables.append(table_in(spelling, path, log=True))
        except InputError as error:
            refusals.append(error)
        if tables and tables[-1].names:
            return tables[-1]
    if not tables:
        raise refusals[0]
    return tables[0]


def _named_readings(lines: list[str]) -> str | None:
    found = [_NAMED_READING.fullmatch(line) for line in lines if not COMMENT.match(line)]
    pairs = [(m[1], m[2]) for m in found if m and (is_number(m[2]) or with_unit(m[2]))]
    names = [name for name, _ in pairs]
    if not pairs or len(pairs) < len(found) - 1 or not found[-1] or not all(found[1:]):
        return None
    if len(set(names)) < len(names):
        return "\n".join(["sensor;reading", *map(";".join, pairs)])
    title = [line for line in lines if not COMMENT.match(line)][: len(found) - len(pairs)]
    unit = parse_heading(title[0]).unit if title else None
    comments = [line for line in lines if COMMENT.match(line)]
    comments += [f"# Unit: {unit.symbol}"] if unit else []
    return "\n".join([*comments, ";".join(["row", *names]), ";".join(["0", *dict(pairs).values()])])


def _has_bare_decimal_commas(lines: list[str]) -> bool:
    """Whether lines such as 22,85 are single readings, since their first parts are no times."""
    rows = [line for line in lines[:-1] or lines if line[0] in "-+0123456789"]
    above = [line for line in lines if line[0] not in "-+0123456789"][-1:]
    if not rows or not all(re.fullmatch(r"[-+]?\d{1,3}(,\d+)?", row) for row in rows):
        return False
    wholes = [int(row.partition(",")[0]) for row in rows]
    return "," not in "".join(above) and wholes[0] > 1 and len(set(wholes)) <= max(1, len(rows) / 2)


def _spellings(text: str) -> list[str]:
    """Where spaces part the columns, a time may be several of them, or one under one heading."""
    last = text.rstrip().rpartition("\n")[2]
    if not CLOCK.search(last) or re.search(r'[;|"]|,(?! ?\d{4}\b)(?!\d+$)', last):
        return [text]
    clock = re.sub(r"\(\?P<\w+>", "(?:", CLOCK.pattern)
    whole = re.compile(rf"^(?![#!%])[ ]*(.{{0,30}}?{clock}(?: \d{{4}}\b(?!\.))?)", re.I | re.M)
    parted = re.compile(rf"(?<![\w:])({clock})", re.I)
    return list(dict.fromkeys([text, parted.sub(r'"\1"', text), whole.sub(r'"\1"', text)]))


def warn_of_errors(table: Table, index: int) -> None:
    """Say how many of a column's cells are words such as OPEN, in place of readings."""
    if errors := [cell for cell in table.cells.get(index, ()) if is_error(cell)]:
        warn_about(
            table.path, f"{len(errors)} readings such as {errors[0]!r} are errors, and left out"
        )
