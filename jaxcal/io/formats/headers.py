"""Finds the column names among the lines above a table's numbers."""

import re
from pathlib import Path

from jaxcal.errors import InputError
from jaxcal.io.formats.cells import COMMENT, is_number, splitter
from jaxcal.io.formats.columns import bare, unit_in

_UNIT = re.compile(r"[\[(]?(|-|1|[kmg]?hz|k|k\^?2|°?[cf]|deg\w*|rad|db|s|ohms?)[\])]?", re.I)
_FREQUENCY_SYMBOLS = ("f", "nu", "ν", "v", "x", "stimulus")


def _headings(line: str, widths: range, delimiter: str) -> tuple[str, ...]:
    """A line's fields, if some way of splitting it gives one for each column."""
    line = re.sub(r"^\t*(?:[#!%]+|//) *", "", line)
    ways = [splitter(mark)(line) for mark in (delimiter, ",", ";", "\t") if mark != " "]
    ways.append(re.findall(r"[^\s,;(\[]+(?:\s*(?:\(.*?\)|\[.*?\]))*|\(.*?\)|\[.*?\]", line))
    ways.append(re.split(r"\s{2,}", line))
    for way in ways:
        names = [name.strip().strip("\"'#").strip() for name in way]
        while len(names) > widths.start and not names[-1]:
            names.pop()
        if len(names) in widths and any(names):
            return tuple(names)
    return ()


def column_names(
    preamble: list[str], widths: range, delimiter: str, path: Path, log: bool
) -> tuple[str, ...]:
    """The column names: the last line above the numbers that fits them, with any row of units."""
    fitting = [names for line in preamble[-50:] if (names := _headings(line, widths, delimiter))]
    if len(fitting) > 1 and all(_UNIT.fullmatch(name) for name in fitting[-1]):
        *fitting, names, units = fitting
        merged = zip(names, units + ("",) * len(names), strict=False)
        fitting.append(tuple(f"{n} [{u.strip('[]()')}]" if u else n for n, u in merged))
    last = preamble[-1] if preamble else ""
    nearest = _headings(last, widths, delimiter)
    has_numbers = any(map(is_number, nearest))
    for names in reversed(fitting):
        if not log and any(bare(name).startswith("freq") or unit_in(name) for name in names[:2]):
            if has_numbers and names != nearest and not COMMENT.match(last):
                raise InputError(f"{path}: the row {last[:80]!r} is not all numbers")
            return names
    if last.lstrip('"').casefold().startswith("freq") and not nearest:
        raise InputError(
            f"{path}: the header {last[:80]!r} does not name the {widths.start} columns below it"
            + ("; decimal commas need semicolons or tabs between fields" * (delimiter == ","))
        )
    if not nearest or has_numbers:
        return ()
    # A title may have as many words as there are columns, but is not cut up as they are.
    delimited = delimiter != " " and len(splitter(delimiter)(last)) >= widths.start
    return fitting[-1] if log or delimited or bare(nearest[0]) in _FREQUENCY_SYMBOLS else ()
