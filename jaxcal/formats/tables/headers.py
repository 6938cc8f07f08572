"""Finds the column names among the lines above a table's numbers."""

import re
from pathlib import Path

from jaxcal.errors import InputError
from jaxcal.formats.tables.cells import COMMENT, is_number, splitter
from jaxcal.formats.tables.columns import bare
from jaxcal.formats.tables.headings import parse_heading
from jaxcal.formats.tables.unit_rows import CAMPBELL, QUALIFIER, is_unit_row, placed_units
from jaxcal.formats.units import parse_unit

_FREQUENCY_SYMBOLS = ("f", "nu", "ν", "v", "x", "stimulus")
_LISTED = re.compile(r"(?i)[#!%/ \t]+(?:col(?:umn)?\.? ?)?\(?(\d{1,3})[-:.)= \t]+([^\W\d].{0,80})")
_LEAD = re.compile(r"(?i)^\t*(?:[#!%]+|//)? *(?:(?:columns?|cols|fields|format|units?) *[:=] *)?")


def _headings(line: str, widths: range, delimiter: str) -> tuple[str, ...]:
    """A line's fields, if some way of splitting it gives one for each column."""
    if COMMENT.match(line) or not line.startswith("\t"):
        line = re.sub(r"^DATA (?=Freq)", "", _LEAD.sub("", line))  # DATA is a FieldFox's
    ways = [splitter(mark)(line) for mark in (delimiter, ",", ";", "\t") if mark != " "]
    ways.append(re.findall(r"[^\s,;(\[]+(?:\s*(?:\(.*?\)|\[.*?\]))*|\(.*?\)|\[.*?\]", line))
    ways += [re.split(r"\s{2,}", line), _joined(ways[-1]), re.findall(r'"([^"]*)"', line)]
    for way in ways:
        names = [name.strip().strip("\"'#").strip() for name in way]
        while len(names) > widths.start and not names[-1]:
            names.pop()
        if len(names) in widths and any(names):
            return tuple(names)
    return ()


def _joined(words: list[str]) -> list[str]:
    """Words that only spaces part, with each unit joined to its name: "Freq MHz", "S11 dB"."""
    names: list[str] = []
    for word in words:
        last = parse_heading(names[-1] if names else "")
        is_unit = parse_unit(word) is not None or word in ("/", "in")
        is_part = last.port and not last.form and parse_heading(word).form
        if names and (is_unit or is_part or word.startswith("/")) and not last.unit:
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _qualifies(lower: tuple[str, ...], upper: tuple[str, ...]) -> bool:
    """Whether a row gives the units, or the parts, of the columns that the row above names."""
    if all(QUALIFIER.fullmatch(cell) or parse_unit(cell) for cell in lower):
        return True
    if is_unit_row(lower) and _names_an_axis(upper):
        return True
    first, unit = parse_heading(upper[0]), parse_unit(lower[0])
    if first.quantity == "frequency" and not first.unit and unit and unit.kind == "frequency":
        return not any(map(is_number, upper))
    axes = ("frequency", "time")
    return (
        first.quantity in axes
        and all(
            QUALIFIER.fullmatch(cell)
            or parse_unit(cell)
            or (parse_heading(cell).form and not parse_heading(cell).port)
            for cell in lower
        )
        and not any(map(is_number, upper))
    )


def _merged(upper: tuple[str, ...], lower: tuple[str, ...]) -> tuple[str, ...]:
    names: list[str] = []
    for i, (name, unit) in enumerate(zip(upper, lower + ("",) * len(upper), strict=False)):
        if not name and i and parse_heading(upper[i - 1]).port:
            name = upper[i - 1]  # a spreadsheet's merged cell
        is_stated = unit and not re.fullmatch(f"-|{CAMPBELL}", unit, re.IGNORECASE)
        names.append(f"{name} [{unit.strip('[]()')}]" if is_stated else name)
    return tuple(names)


def _names_a_frequency(names: tuple[str, ...]) -> bool:
    headings = [parse_heading(name) for name in names]
    found = [i for i, heading in enumerate(headings) if heading.quantity == "frequency"]
    # A title may mention one too, but its other words are no columns' names.
    return bool(found) and (found[0] < 2 or all(h.quantity or h.unit for h in headings[: found[0]]))


def _listed(preamble: list[str], widths: range) -> tuple[str, ...]:
    """Names given one to a comment, as in "# column 2: Tsky [mK]"."""
    found = [match for line in preamble[-200:] if (match := _LISTED.fullmatch(line.rstrip()))]
    steps = [int(match[1]) - i for i, match in enumerate(found)]
    names = tuple(match[2].strip() for match in found)
    is_whole = len(names) in widths and set(steps) in ({0}, {1})
    return names if is_whole and parse_heading(names[0]).quantity in ("frequency", "time") else ()


def _with_whole_units(preamble: list[str], widths: range, delimiter: str, path: Path) -> list[str]:
    """The last lines, with a row of units that is beside the header made as long as the header."""
    lines = preamble[-50:]
    for at, line in enumerate(lines):
        if _headings(line, widths, delimiter):
            continue
        content = _LEAD.sub("", line) if COMMENT.match(line) else line
        is_parted = delimiter != " " and delimiter in content
        cells = splitter(delimiter)(content) if is_parted else content.replace(",", " ").split()
        units = [cell.strip() for cell in cells]
        if not is_unit_row(units):
            continue
        beside = (_headings(each, widths, delimiter) for each in lines[max(at - 2, 0) : at + 2])
        if names := next((each for each in beside if _names_an_axis(each)), None):
            placed = placed_units(units, names, is_parted, path)
            lines[at] = (delimiter if delimiter != " " else ",").join(u or "-" for u in placed)
    return lines


def _names_an_axis(names: tuple[str, ...]) -> bool:
    return any(parse_heading(name).quantity in ("frequency", "time") for name in names[:2])


def column_names(
    preamble: list[str], widths: range, delimiter: str, path: Path, log: bool
) -> tuple[str, ...]:
    """The column names: the last line above the numbers that fits them, with any row of units."""
    if preamble and COMMENT.match(preamble[-1]) and (listed := _listed(preamble, widths)):
        return listed
    preamble = _with_whole_units(preamble, widths, delimiter, path)
    fitting = [names for line in preamble if (names := _headings(line, widths, delimiter))]
    for _ in range(2):
        if len(fitting) > 1 and _qualifies(fitting[-1], fitting[-2]):
            above = len(fitting) > 2 and _qualifies(fitting[-2], fitting[-3])
            at = -3 if above else -2
            fitting[at:] = [_merged(fitting[at], fitting[at + 1]), *(fitting[-1:] if above else [])]
    if len(fitting) > 1 and is_unit_row(fitting[-2]) and _names_an_axis(fitting[-1]):
        fitting[-2:] = [_merged(fitting[-1], fitting[-2])]  # the units stand above the names
    last = preamble[-1] if preamble else ""
    nearest = _headings(last, widths, delimiter)
    has_numbers = any(map(is_number, nearest))
    for names in reversed(fitting):
        if not log and _names_a_frequency(names):
            if has_numbers and names != nearest and not COMMENT.match(last):
                raise InputError(f"{path}: the row {last[:80]!r} is not all numbers")
            return names
    if log and has_numbers and len(fitting) > 1 and not COMMENT.match(last):
        header = _headings(preamble[-2], widths, delimiter)
        if header and all(parse_heading(name).quantity for name in header):
            raise InputError(f"{path}: the row {last[:80]!r} is not all numbers")
    if last.lstrip('"').casefold().startswith("freq") and not nearest:
        raise InputError(
            f"{path}: the header {last[:80]!r} does not name the {widths.start} columns below it"
            + ("; decimal commas need semicolons or tabs between fields" * (delimiter == ","))
        )
    if not nearest or has_numbers:
        return ()
    # A title may have as many words as there are columns, but is not cut up as they are.
    delimited = delimiter != " " and len(splitter(delimiter)(last)) >= widths.start
    is_first = bare(nearest[0]) in _FREQUENCY_SYMBOLS or parse_heading(nearest[0]).quantity in (
        "counter",
        "time",
    )
    return fitting[-1] if log or delimited or is_first else ()
