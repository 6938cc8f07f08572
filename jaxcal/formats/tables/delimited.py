"""Tables of numbers in text, as instruments, scripts and spreadsheets write them."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from jaxcal.data.limits import MAX_CHANNELS, MAX_COLUMNS, check_limit
from jaxcal.errors import InputError
from jaxcal.formats.cut_short import without_cut_row
from jaxcal.formats.tables.cell_forms import is_complex, with_cell_units, with_complex_parted
from jaxcal.formats.tables.cells import (
    COMMENT,
    is_error,
    is_missing,
    is_number,
    is_time,
    plain_numbers,
    splitter,
    to_numbers,
    with_unit,
)
from jaxcal.formats.tables.columns import Table
from jaxcal.formats.tables.headers import column_names
from jaxcal.formats.tables.headings import parse_heading
from jaxcal.formats.tables.vocabulary import REMARKS
from jaxcal.formats.text import read_text
from jaxcal.formats.units import parse_unit

_Line = tuple[int, str]

_TRAILING_COMMENT = re.compile(r"[ \t](?:#(?![A-Z/]{3})|!|//).*")
_LABELLED = re.compile(r"freq\s+[-+.,\d]+\s+[a-z]", re.IGNORECASE)
_BEGIN = re.compile(r"\"?begin(?:[ _]\w+)?[\s,;\"]*$", re.IGNORECASE)
_END = re.compile(r"\"?end[\s,;\"]*$", re.IGNORECASE)
_BROKEN_CELL = re.compile(
    r'(?<=[,;\t])"[^"\n]{1,999}(?:\n(?![-+\d])[^"\n]{0,999}){1,20}"(?![^,;\t\n]).*'
)
_DELIMITERS = (";", "\t", "|", ",", " ")
_MAX_PREAMBLE = 10_000


def read_table(path: Path) -> Table:
    """Read a file's table."""
    return table_in(read_text(path), path)


def table_in(text: str, path: Path, log: bool = False) -> Table:
    """A text's table. The rows of a `log` may start with dates and times, or be single numbers."""
    text = without_cut_row(_without_broken_cells(plain_numbers(text)), path)
    check_limit(text.count("\n") // 2, MAX_CHANNELS, "pairs of lines", str(path))
    stripped = enumerate((line.strip(" ") for line in text.split("\n")), 1)
    lines = between_marks([(n, line) for n, line in stripped if line.strip(' \t\f,;|"')], path)
    start, delimiter = _first_row(lines, path, log)
    while log and start and _is_reading(lines[start - 1][1], lines[start][1], delimiter):
        start -= 1
    preamble = [line for _, line in lines[:start]]
    repeats = set(preamble)  # headers come again where files were joined
    rows = [
        (number, _TRAILING_COMMENT.sub("", line))
        for number, line in lines[start:]
        if not COMMENT.match(line) and line not in repeats
    ]
    check_limit(len(rows), MAX_CHANNELS, "rows", str(path))
    split = splitter(delimiter)
    check_limit(len(split(rows[0][1])), MAX_COLUMNS, "columns", str(path))
    numbers = np.array([number for number, _ in rows])
    cells = [split(line) for _, line in rows]
    _join_remarks(cells, preamble, delimiter)
    if log:
        _fill_empty_readings(cells)
    if _LABELLED.match(rows[0][1]):
        names, cells = _unlabel(cells, numbers, path)
    else:
        names = column_names(
            preamble, _even_out(cells, numbers, path, delimiter), delimiter, path, log
        )
        cells = [row[: len(names)] for row in cells] if names else cells
    if log:
        _refuse_summaries(cells, numbers, path)
    names, cells = with_complex_parted(names, cells)
    values, unread = to_numbers(cells, numbers, path, delimiter)
    if not names:
        while values.shape[1] > 1 and not any(row[values.shape[1] - 1].strip() for row in cells):
            values = values[:, :-1]
    words = {index: [row[index].strip() for row in cells] for index in unread}
    table = Table(path, names, values, numbers, unread, words, tuple(preamble[-200:]))
    return with_cell_units(table, log)


def _without_broken_cells(text: str) -> str:
    """Line breaks in a quoted remark move to the end of its row, so lines keep their numbers."""
    if '"' not in text:
        return text
    return _BROKEN_CELL.sub(lambda row: row[0].replace("\n", " ") + "\n" * row[0].count("\n"), text)


def between_marks(lines: list[_Line], path: Path) -> list[_Line]:
    """What lies between an analyser's BEGIN and END lines, or else everything."""
    begins = [i for i, (_, line) in enumerate(lines) if _BEGIN.match(line)]
    if not begins:
        return lines
    if len(begins) > 1:
        raise InputError(f"{path} has {len(begins)} BEGIN blocks; save one trace in each file")
    end = next((i for i in range(begins[0], len(lines)) if _END.match(lines[i][1])), None)
    if end is None:
        raise InputError(f"{path} has a BEGIN line but no END: it was cut short")
    return lines[: begins[0]] + lines[begins[0] + 1 : end]


def _first_row(lines: list[_Line], path: Path, log: bool) -> tuple[int, str]:
    """Where the numbers start, and what separates them."""
    for index, (_, line) in enumerate(lines[:_MAX_PREAMBLE]):
        if COMMENT.match(line):
            continue
        check_limit(len(line), 100 * MAX_COLUMNS, "characters in a line", str(path))
        if _LABELLED.match(line):
            return index, " "
        line = _TRAILING_COMMENT.sub("", line)
        for delimiter in _DELIMITERS:
            cells = [cell.strip() for cell in splitter(delimiter)(line)]
            if delimiter == "," and _has_spaced_numbers(cells):
                continue
            above = [line for _, line in lines[max(index - 2, 0) : index]]
            if len(cells) > 1 and (_is_row(cells, log) or _fits_header(cells, above, delimiter)):
                # Tabs that only align columns are white space.
                aligned = delimiter == "\t" and (not cells[0] or _has_spaced_numbers(cells))
                return index, " " if aligned else delimiter
            if log and len(cells) > 1 and is_time(cells[0]) and index + 1 < len(lines):
                below = [cell.strip() for cell in splitter(delimiter)(lines[index + 1][1])]
                if len(below) == len(cells) and _is_row(below, log):
                    return index, delimiter  # the first reading is spoilt, as by "Err 3"
        if log and (is_number(line.strip()) or with_unit(line.strip())):
            return index, " " if is_number(line.strip()) else "|"
    raise InputError(
        f"{path} holds no table: no line has "
        + ("a temperature" if log else "a frequency followed by numbers")
    )


def _has_spaced_numbers(cells: list[str]) -> bool:
    parts = (cell.split() for cell in cells)
    return any(len(part) > 1 and all(map(is_number, part)) for part in parts)


def _is_row(cells: list[str], log: bool) -> bool:
    numbers = sum(map(is_number, cells)) + sum(map(is_complex, cells))
    blanks = sum(map(is_missing, cells))
    if log and any(map(is_time, cells)):
        return numbers > 0 or any(map(with_unit, cells))
    # A title may quote a quantity or two, but a table's row is nothing else.
    if log or all(is_number(cell) or with_unit(cell) for cell in cells):
        numbers += sum(with_unit(cell) is not None for cell in cells[log:])
    if is_number(cells[0]):
        return numbers + blanks > 1 and 2 * (numbers + blanks) >= len(cells)
    return numbers > 1 and 2 * numbers > len(cells) - blanks


def _fits_header(cells: list[str], above: list[str], delimiter: str) -> bool:
    """Whether cells, however many are words, have a number under a heading of frequency."""
    if sum(map(is_number, cells)) < 2:
        return False
    for names in map(splitter(delimiter), above):
        is_header = len(names) == len(cells) or (names and REMARKS.fullmatch(names[-1][:80]))
        if is_header and not any(is_number(name.strip()) for name in names):
            pairs = zip(names, cells, strict=False)
            if any(is_number(c) and parse_heading(n).quantity == "frequency" for n, c in pairs):
                return True
    return False


def _join_remarks(cells: list[list[str]], preamble: list[str], delimiter: str) -> None:
    """Under a last heading such as Remarks, a row may have no field, or several. Make it one."""
    for names in (splitter(delimiter)(line.lstrip("#!% ")) for line in preamble[-2:]):
        last = len(names) - 1
        if last > 1 and REMARKS.fullmatch(names[-1][:80]) and min(map(len, cells)) >= last:
            for row in cells:
                # A number there more likely means that the row's fields have slipped.
                if len(row) == last or not is_number(row[last].strip()):
                    row[last:] = [" ".join(row[last:])]
            return


def _is_reading(line: str, below: str, delimiter: str) -> bool:
    """Whether the line above a log's first number is a row with an empty or spoilt reading."""
    (first, *rest), (lead, *others) = (
        [cell.strip() for cell in splitter(delimiter)(each) or [""]] for each in (line, below)
    )
    is_alike = is_time(first) if is_time(lead) else is_number(first) and is_number(lead)
    if is_alike and rest and len(rest) == len(others):
        return True
    is_empty = all(is_time(cell) or is_missing(cell) or is_error(cell) for cell in rest)
    return is_empty and (is_time(first) or is_error(first) or (is_number(first) and bool(rest)))


def _fill_empty_readings(cells: list[list[str]]) -> None:
    """A row that is only a date and a time may have lost its empty fields."""
    width = max(map(len, cells))
    for row in cells:
        if len(row) < width and all(is_time(cell.strip()) for cell in row):
            row += [""] * (width - len(row))


def _refuse_summaries(cells: list[list[str]], numbers: np.ndarray, path: Path) -> None:
    """A log's first column is not used, so a row such as "Total" would pass for a reading."""
    if is_time(cells[0][0].strip()) or is_number(cells[0][0].strip()):
        for number, row in zip(numbers, cells, strict=True):
            is_word = row[0].strip()[:1].isalpha() and not (len(row) == 1 and is_error(row[0]))
            if is_word and not (is_time(row[0]) or is_missing(row[0])):
                raise InputError(f"{path}, line {number}: {row[0][:40]!r} does not start a reading")


def _even_out(cells: list[list[str]], numbers: np.ndarray, path: Path, delimiter: str) -> range:
    """Give all rows one length, in place. Returns the widths that a header may have."""
    width = Counter(map(len, reversed(cells))).most_common(1)[0][0]
    if delimiter == " " and width == 3 and len(cells) > 1:
        del cells[0][width:]  # EDGES spectra describe the run at the end of their first row
    for number, row in zip(numbers, cells, strict=True):
        if len(row) != width:
            if len(row) < width or any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{path}, line {number}: {len(row)} fields, where other lines have {width}"
                    + "; the file may be cut short" * (row is cells[-1] and len(row) < width)
                )
            del row[width:]
    filled = width
    while filled > 1 and not any(row[filled - 1].strip() for row in cells):
        filled -= 1
    return range(filled, width + 1)


def _unlabel(
    cells: list[list[str]], numbers: np.ndarray, path: Path
) -> tuple[tuple[str, ...], list[list[str]]]:
    """Rows such as `freq 50.0 tantenna 4921.5 K wt 1`, in which a label precedes each value."""
    first = cells[0]
    places: dict[str, int] = {}
    labels = [
        i
        for i, cell in enumerate(first[:-1])
        if cell.isidentifier() and not is_missing(cell)
        if is_number(first[i + 1]) or is_missing(first[i + 1])
    ]
    for i in labels:
        if first[i].casefold().startswith("s11"):
            places |= {f"{first[i]}_real": i + 1, f"{first[i]}_imag": i + 2}
        else:
            unit = "".join(first[i + 2 : i + 3]) if i + 2 not in labels else ""
            places[first[i] + (f" [{unit}]" if parse_unit(unit) else "")] = i + 1
    needed = max(places.values(), default=0)
    for number, row in zip(numbers, cells, strict=True):
        if len(row) <= needed or any(row[i] != first[i] for i in labels):
            expected = " ".join(first[i] for i in labels)
            raise InputError(f"{path}, line {number}: expected a value after each of {expected}")
    return tuple(places), [[row[i] for i in places.values()] for row in cells]
