"""Spectra that run along a line, under a line of frequencies, turned into an ordinary table."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxcal.data.limits import MAX_CHANNELS, MAX_COLUMNS, check_limit
from jaxcal.errors import InputError
from jaxcal.formats.cut_short import ends_inside_a_number
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.tables.cells import (
    COMMENT,
    is_missing,
    is_number,
    is_time,
    plain_numbers,
    to_numbers,
)
from jaxcal.formats.tables.columns import Table, to_mhz
from jaxcal.formats.tables.flag_senses import SENSES
from jaxcal.formats.tables.frequency_column import counts_rows
from jaxcal.formats.tables.headings import parse_heading
from jaxcal.formats.tables.preamble import stated_unit
from jaxcal.formats.tables.vocabulary import REMARKS
from jaxcal.formats.timestamps import from_number

_FEWEST_CHANNELS = 8
_LABEL = re.compile(r"[#!%/\s\"]*([^\W\d][^:=,;\t]{0,60}?)\"?\s*[:=](?!\d\d:)")


class Row(NamedTuple):
    """A long line of numbers, and the words or the time in the `start` cells that lead it."""

    line: int
    label: str
    cells: list[str]
    is_comment: bool
    start: int = 0


def _row(number: int, line: str, remarks: int = 0) -> Row | None:
    """A line as a row. `remarks` is the place among its cells of a column of remarks, or 0."""
    label = _LABEL.match(line)
    rest = (line[label.end() :] if label else line.lstrip("#!%/")).strip(" []()")
    mark = next((mark for mark in ";\t," if rest.count(mark) >= _FEWEST_CHANNELS - 1), None)
    cells = [cell.strip(' "') for cell in rest.rstrip(",;\t").split(mark)]
    if 0 < remarks < len(cells) and (
        not _is_value(cells[remarks]) or (mark and len(cells) == remarks + 1)
    ):
        del cells[remarks:]
    start = next((i for i, cell in enumerate(cells[:8]) if _is_value(cell)), len(cells))
    values = cells[start:]
    spoilt = sum(not (is_number(cell) or is_missing(cell)) for cell in values[:_FEWEST_CHANNELS])
    if len(values) < _FEWEST_CHANNELS or spoilt > (label is not None or len(values) > MAX_COLUMNS):
        return None
    name = " ".join([label[1] if label else "", *cells[:start]]).strip()
    return Row(number, name, values, COMMENT.match(line) is not None, start)


def _unremarked(row: Row) -> Row:
    """A row of frequencies, less a last heading such as Remarks."""
    return row._replace(cells=row.cells[:-1]) if REMARKS.fullmatch(row.cells[-1][:80]) else row


def _is_value(cell: str) -> bool:
    return (is_number(cell) and not is_time(cell)) or cell.casefold() == "nan"


def _values(row: Row, path: Path) -> np.ndarray:
    check_limit(len(row.cells), MAX_CHANNELS, "channels", str(path))
    lines = np.full(len(row.cells), row.line)
    values, text = to_numbers([[cell] for cell in row.cells], lines, path, " ")
    if text:
        raise InputError(f"{path}, line {row.line}: {text[0][1][:40]!r} is not a number")
    return values[:, 0]


def is_frequency(row: Row | None) -> bool:
    """Whether a row is labelled as the frequencies."""
    return row is not None and parse_heading(row.label).quantity == "frequency"


def _is_flags(row: Row) -> bool:
    return parse_heading(row.label).quantity in SENSES


def _is_axis(row: Row, path: Path, is_first: bool) -> bool:
    """Whether a row is labelled as frequencies, or is the first to be evenly spaced."""
    if is_frequency(row) or not is_first:
        return is_frequency(row)
    if not all(map(is_number, row.cells)) or row.cells[:2] in (["0", "1"], ["1", "2"]):
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(_values(row, path))
        return bool(steps[0] != 0 and np.allclose(steps, np.median(steps), 0.1, 0))


def long_rows(text: str, path: Path) -> tuple[Row | None, list[Row], list[str]] | None:
    """The row of frequencies, the rows of values and the other lines; None for a usual table."""
    rows: list[Row] = []
    others: list[str] = []
    axis, may_be_header = None, False
    remarks = 0
    column = Row(0, "", [], False)  # the values may instead run down the page
    for number, match in enumerate(re.finditer(r"^.*$", plain_numbers(text), re.MULTILINE), 1):
        line = match[0].strip(" ")
        if is_frequency(axis) and not rows and line.count(",") < 2 and _is_value(line):
            column.cells.append(line)
        elif (row := _row(number, line, remarks)) is None:
            others.append(line[:200])
            is_values = is_number(re.split(r"[\s,;]", line, maxsplit=1)[0])
            if is_values and rows and axis:
                raise InputError(f"{path}, line {number}: this row of values is cut short")
            if is_values or (len(others) > 200 and not rows):
                return None
        elif not rows and not is_frequency(axis) and _is_axis(_unremarked(row), path, axis is None):
            remarks = row.start + len(row.cells) - 1 if _unremarked(row) != row else 0
            row = _unremarked(row)
            axis, may_be_header = row, is_frequency(row) and not _LABEL.match(line)
        elif (not row.is_comment or (axis and _is_flags(row))) and (
            axis is None or row.cells != axis.cells
        ):
            if axis is not None and is_frequency(row):
                raise InputError(f"{path}, line {number}: these frequencies differ from the first")
            if axis is None and len(row.cells) <= MAX_COLUMNS and rows:
                return None
            if axis and may_be_header and len(row.cells) == len(axis.cells) + 1:
                return None  # a frequency's column, and numbered ones
            rows.append(row)
    rows += [column._replace(line=axis.line + 1)] if axis and column.cells else []
    if rows and axis and ends_inside_a_number(text, rows[-1].cells):
        warn_about(path, f"it seems to be cut short inside its last number, {rows[-1].cells[-1]!r}")
        rows[-1].cells[-1] = "nan"
    has_header = any(parse_heading(line[:12]).quantity == "frequency" for line in others[-2:])
    return (axis, rows, others) if rows and (axis or not has_header) else None


def rows_as_table(
    found: tuple[Row | None, list[Row], list[str]],
    path: Path,
    freq_unit: str | None,
    first_mhz: float | None,
) -> Table:
    """Rows with names become columns, and rows without are one spectrum after another."""
    axis, rows, others = found
    if axis is None:
        raise InputError(
            f"{path} has {len(rows[0].cells)} values in a row, but no frequencies; put them on "
            "a line above, as in '# Frequencies: 50.0, 50.1, ...'"
        )
    values = [_values(row, path) for row in rows]
    for row, each in zip(rows, values, strict=True):
        if each.size != values[0].size:
            raise InputError(
                f"{path}, line {row.line}: {each.size} values, where the first row has "
                f"{values[0].size}"
            )
    listed = _values(axis, path)
    if not np.all(np.isfinite(listed) & (listed >= 0)):
        raise InputError(f"{path}, line {axis.line}: frequencies must be finite and positive")
    unit = parse_heading(axis.label).unit
    unit = unit if unit and unit.kind == "frequency" else stated_unit(others, ["frequency"])
    freq = to_mhz(listed, freq_unit or (unit.symbol if unit else None), path)
    stamps = tuple(row.label for row in rows if is_time(row.label))
    if values[0].size == freq.size + 1 and _are_stamps(np.array([v[0] for v in values]), axis):
        stamps = stamps or tuple(row.cells[0] for row in rows if _is_date(row.cells[0]))
        values = [each[1:] for each in values]
    freq = _with_values(freq, values[0].size, first_mhz, path)
    note(path, f"{len(rows)} long row(s) of {freq.size} values, from {freq[0]:.7g} MHz")
    flags = {row.label: each for row, each in zip(rows, values, strict=True) if _is_flags(row)}
    if len(flags) != sum(map(_is_flags, rows)) or len(flags) == len(rows):
        raise InputError(f"{path}: give the values in a row, and each kind of flag in one more")
    values = [each for row, each in zip(rows, values, strict=True) if not _is_flags(row)]
    rows = [row for row in rows if not _is_flags(row)]
    labels = ["" if is_time(row.label) else row.label for row in rows]
    quantities = {parse_heading(label).name.rstrip("0123456789") for label in labels}
    if (all(labels) and len(quantities) > 1) or labels == ["p0", "p1", "p2"]:
        names, columns, lines = labels, [freq, *values], np.full(freq.size, rows[0].line)
    else:
        _require_alike(values, path)
        names, columns = labels[:1], [np.tile(freq, len(rows)), np.concatenate(values)]
        lines = np.repeat([row.line for row in rows], freq.size)
    heading = f"{axis.label.partition('(')[0].partition('[')[0].strip() or 'frequency'} [MHz]"
    table = np.transpose(columns + [np.resize(each, lines.size) for each in flags.values()])
    stamps = stamps if len(stamps) == len(rows) else ()
    return Table(
        path,
        (heading, *names, *flags),
        table,
        lines,
        preamble=tuple(others),
        freq_column=0,
        stamps=stamps,
    )


def _is_date(cell: str) -> bool:
    return bool(re.fullmatch(r"[\d.eE+]+", cell) and is_number(cell) and from_number(float(cell)))


def _are_stamps(firsts: np.ndarray, axis: Row) -> bool:
    """Whether each row starts with its time or its number."""
    is_headed = parse_heading(axis.label).quantity in ("time", "counter")
    return is_headed or counts_rows(firsts) or all(map(from_number, firsts.tolist()))


def _with_values(freq: np.ndarray, count: int, first_mhz: float | None, path: Path) -> np.ndarray:
    """Those of the listed frequencies that have values."""
    sizes = f"{path} lists {freq.size} frequencies and {count} values"
    if count > freq.size:
        raise InputError(f"{sizes}: there must be a frequency for each value")
    if first_mhz is None:
        if count < freq.size:
            raise InputError(
                f"{sizes}: give first_mhz, the frequency at which the values start; if they run "
                f"to the end of the list, it is {freq[-count]:.9g}"
            )
        return freq
    start = int(np.argmin(abs(freq - first_mhz)))
    if abs(freq[start] - first_mhz) > np.median(abs(np.diff(freq))) / 4:
        raise InputError(
            f"{path} does not list first_mhz = {first_mhz:g}; the nearest is {freq[start]:.9g}"
        )
    if start + count > freq.size:
        raise InputError(f"{sizes}, which from first_mhz = {first_mhz:g} run past the last")
    return freq[start : start + count]


def _require_alike(rows: list[np.ndarray], path: Path) -> None:
    """A few unnamed rows might be a value and its variance, or three switch positions."""
    levels = np.array([np.median(abs(np.nan_to_num(row))) for row in rows[:5]])
    if len(rows) < 5 and levels.max() > 1.5 * levels.min():
        raise InputError(
            f"{path}: its {len(rows)} rows of values are too unlike to be time samples; "
            "start each with its name, such as q or variance"
        )
