"""Tables of numbers in text, as instruments, scripts and spreadsheets write them."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from jaxcal.data.limits import MAX_CHANNELS, MAX_COLUMNS, check_limit
from jaxcal.errors import InputError
from jaxcal.io.cells import is_missing, is_number, is_time, to_numbers
from jaxcal.io.columns import Table, bare, unit_in
from jaxcal.io.text import read_text

_Line = tuple[int, str]

_COMMENT_MARKS = ("#", "!", "%", "//")
_TRAILING_COMMENT = re.compile(r"[ \t](?:#(?![A-Z/]{3})|!|//).*")
_LABELLED = re.compile(r"freq\s+[-+.,\d]+\s+[a-z]", re.IGNORECASE)
_BEGIN = re.compile(r"\"?begin(?:[ _]\w+)?[\s,;\"]*$", re.IGNORECASE)
_END = re.compile(r"\"?end[\s,;\"]*$", re.IGNORECASE)
_UNIT = re.compile(r"[\[(]?(|-|1|[kmg]?hz|k|k\^?2|°?[cf]|deg\w*|rad|db|s|ohms?)[\])]?", re.I)
_DELIMITERS = (";", "\t", "|", ",", " ")
_MAX_PREAMBLE = 10_000


def read_table(path: Path, log: bool = False) -> Table:
    """Read a table. The rows of a `log` may start with dates and times, or be single numbers."""
    text = read_text(path)
    if not text.isascii():
        text = text.replace("\u2212", "-").replace("\xa0", " ").replace("\u202f", " ")
    check_limit(text.count("\n") // 2, MAX_CHANNELS, "pairs of lines", str(path))
    stripped = enumerate((line.strip(" ") for line in text.split("\n")), 1)
    lines = _one_block([(n, line) for n, line in stripped if line.strip(' \t\f,;|"')], path)
    start, delimiter = _first_row(lines, path, log)
    preamble = [line for _, line in lines[:start]]
    repeats = set(preamble)  # headers come again where files were joined
    rows = [
        (number, _TRAILING_COMMENT.sub("", line))
        for number, line in lines[start:]
        if not line.lstrip('\t"').startswith(_COMMENT_MARKS) and line not in repeats
    ]
    check_limit(len(rows), MAX_CHANNELS, "rows", str(path))
    split = _splitter(delimiter)
    check_limit(len(split(rows[0][1])), MAX_COLUMNS, "columns", str(path))
    numbers = np.array([number for number, _ in rows])
    try:
        cells = [split(line) for _, line in rows]
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}") from None
    if _LABELLED.match(rows[0][1]):
        names, cells = _unlabel(cells, numbers, path)
    else:
        names = _header(preamble, _even_out(cells, numbers, path, delimiter), delimiter, path, log)
        cells = [row[: len(names)] for row in cells] if names else cells
    values, unread = to_numbers(cells, numbers, path, delimiter)
    if not names:
        while values.shape[1] > 1 and not any(row[values.shape[1] - 1].strip() for row in cells):
            values = values[:, :-1]
    return Table(path, names, values, numbers, unread)


def _one_block(lines: list[_Line], path: Path) -> list[_Line]:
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


def _splitter(delimiter: str) -> Callable[[str], list[str]]:
    def split(line: str) -> list[str]:
        if '"' in line:
            spaced = line.replace("\t", " ").strip() if delimiter == " " else line
            return next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True))
        return line.split(None if delimiter == " " else delimiter)

    return split


def _first_row(lines: list[_Line], path: Path, log: bool) -> tuple[int, str]:
    """Where the numbers start, and what separates them."""
    for index, (_, line) in enumerate(lines[:_MAX_PREAMBLE]):
        if line.lstrip('\t"').startswith(_COMMENT_MARKS):
            continue
        check_limit(len(line), 100 * MAX_COLUMNS, "characters in a line", str(path))
        if _LABELLED.match(line):
            return index, " "
        line = _TRAILING_COMMENT.sub("", line)
        for delimiter in _DELIMITERS:
            cells = [cell.strip() for cell in _splitter(delimiter)(line)]
            if delimiter == "," and _has_spaced_numbers(cells):
                continue
            if len(cells) > 1 and _is_row(cells, log):
                # Tabs that only align columns are white space.
                aligned = delimiter == "\t" and (not cells[0] or _has_spaced_numbers(cells))
                return index, " " if aligned else delimiter
        if log and is_number(line.strip()):
            return index, " "
    raise InputError(
        f"{path} holds no table: no line has "
        + ("a temperature" if log else "a frequency followed by numbers")
    )


def _has_spaced_numbers(cells: list[str]) -> bool:
    parts = (cell.split() for cell in cells)
    return any(len(part) > 1 and all(map(is_number, part)) for part in parts)


def _is_row(cells: list[str], log: bool) -> bool:
    numbers = sum(map(is_number, cells))
    blanks = sum(map(is_missing, cells))
    if log and is_time(cells[0]):
        return numbers > 0
    if is_number(cells[0]):
        return numbers + blanks > 1 and 2 * (numbers + blanks) >= len(cells)
    return numbers > 1 and 2 * numbers > len(cells) - blanks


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
                )
            del row[width:]
    filled = width
    while filled > 1 and not any(row[filled - 1].strip() for row in cells):
        filled -= 1
    return range(filled, width + 1)


def _headings(line: str, widths: range, delimiter: str) -> tuple[str, ...]:
    """A line's fields, if some way of splitting it gives one for each column."""
    line = re.sub(r"^\t*(?:[#!%]+|//) *", "", line)
    ways = [_splitter(mark)(line) for mark in (delimiter, ",", ";", "\t") if mark != " "]
    ways.append(re.findall(r"[^\s,;(\[]+(?:\s*(?:\(.*?\)|\[.*?\]))*|\(.*?\)|\[.*?\]", line))
    ways.append(re.split(r"\s{2,}", line))
    for way in ways:
        names = [name.strip().strip("\"'#").strip() for name in way]
        while len(names) > widths.start and not names[-1]:
            names.pop()
        if len(names) in widths:
            return tuple(names)
    return ()


def _header(
    preamble: list[str], widths: range, delimiter: str, path: Path, log: bool
) -> tuple[str, ...]:
    """The column names: the last line above the numbers that fits them, with any row of units."""
    fitting = [names for line in preamble[-50:] if (names := _headings(line, widths, delimiter))]
    if len(fitting) > 1 and all(_UNIT.fullmatch(name) for name in fitting[-1]):
        *fitting, names, units = fitting
        merged = zip(names, units + ("",) * len(names), strict=False)
        fitting.append(tuple(f"{n} [{u.strip('[]()')}]" if u else n for n, u in merged))
    for names in reversed(fitting):
        if not log and any(bare(name).startswith("freq") or unit_in(name) for name in names[:2]):
            return names
    last = preamble[-1] if preamble else ""
    if last.lstrip('"').casefold().startswith("freq") and not _headings(last, widths, delimiter):
        raise InputError(
            f"{path}: the header {last[:80]!r} does not name the {widths.start} columns below it"
            + ("; decimal commas need semicolons or tabs between fields" * (delimiter == ","))
        )
    return _headings(last, widths, delimiter) and fitting[-1]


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
            places[first[i]] = i + 1
    needed = max(places.values(), default=0)
    for number, row in zip(numbers, cells, strict=True):
        if len(row) <= needed or any(row[i] != first[i] for i in labels):
            expected = " ".join(first[i] for i in labels)
            raise InputError(f"{path}, line {number}: expected a value after each of {expected}")
    return tuple(places), [[row[i] for i in places.values()] for row in cells]
