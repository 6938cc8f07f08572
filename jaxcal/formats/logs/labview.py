"""LabVIEW's measurement files (.lvm): a header, then segments that each describe their channels."""

import re
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_CHANNELS, MAX_COLUMNS, MAX_SAMPLES, check_limit
from jaxcal.errors import InputError
from jaxcal.formats.cut_short import without_cut_row
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.notes import note
from jaxcal.formats.registry import Format
from jaxcal.formats.tables.cell_forms import with_cell_units
from jaxcal.formats.tables.cells import (
    COMMENT,
    is_missing,
    is_number,
    plain_numbers,
    splitter,
    to_numbers,
)
from jaxcal.formats.tables.columns import Table
from jaxcal.formats.timestamps import parse_times

_SIGNATURE = re.compile(
    r'^[ \t"]*LabVIEW Measurement\W*\n(?s:.*?)_Version"? *([\t,;|])', re.I | re.M
)
_SPECIAL = re.compile(r"\*{3}Start_Special\*{3}.*?(?:\*{3}End_Special\*{3}|\Z)", re.DOTALL)


@dataclass
class _Segment:
    """The values of each tag, the heading that starts with X_Value, and the rows by line."""

    tags: dict[str, list[str]]
    heading: list[str]
    rows: dict[int, list[str]] = field(default_factory=dict)

    def tag(self, name: str, column: int) -> str:
        """A tag's value for the channel in a column."""
        cells = self.tags.get(name, [])
        return cells[column] if column < len(cells) else ""

    @property
    def channels(self) -> dict[int, str]:
        """Each channel's name, by its column."""
        names = self.heading[:-1] if self.heading[-1].casefold() == "comment" else self.heading
        return {i: name for i, name in enumerate(names) if name.casefold() != "x_value"}


def _segments(text: str, separator: str, path: Path) -> list[_Segment]:
    """A tag holds until a later segment gives it again."""
    text = _SPECIAL.sub(lambda block: "\n" * block[0].count("\n"), text)
    split = splitter(separator)
    segments: list[_Segment] = []
    tags: dict[str, list[str]] = {}
    in_header = True
    for number, line in enumerate(text.split("\n"), 1):
        cells = [cell.strip() for cell in split(line.replace("\\,", " "))]
        while cells and not cells[-1]:
            cells.pop()
        if not cells or COMMENT.match(line):
            continue
        first = cells[0].casefold()
        if first == "x_value":
            check_limit(len(cells), MAX_COLUMNS, "columns", str(path))
            segments.append(_Segment(dict(tags), cells))
            in_header = False
        elif in_header or not (is_number(first) or is_missing(first)):
            tags[first] = cells
            in_header = in_header or first in ("channels", "labview measurement")
        else:
            segments[-1].rows[number] = cells
    return [segment for segment in segments if segment.rows and segment.channels]


def _axis(segment: _Segment) -> np.ndarray:
    """Each row's X_Value. Without that column, X0 and Delta_X give it for as many as `Samples`."""
    first = min(segment.channels)
    cells = [row[0] for row in segment.rows.values()]
    if any(cells):
        return np.array([_number(cell) for cell in cells])
    steps = np.arange(len(cells))
    if len(cells) > _number(segment.tag("samples", first)):
        return np.full(len(cells), np.nan)  # later writes came at times that were not saved
    return _number(segment.tag("x0", first)) + _number(segment.tag("delta_x", first)) * steps


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def _times(segment: _Segment, path: Path) -> list[str]:
    """Each row's date and time on the computer's clock; empty where the file does not tell."""
    first = min(segment.channels)
    stamp = f"{segment.tag('date', first)} {segment.tag('time', first).replace(',', '.')[:15]}"
    seconds = _axis(segment)
    try:
        [start] = parse_times([stamp], [str(path)], None, None)
        return [str(start + timedelta(seconds=each - seconds[0])) for each in seconds.tolist()]
    except (ValueError, OverflowError, InputError):
        return ["unknown"] * seconds.size


def _read(file: InputFile, keys: Any) -> Table:
    """A column of times or of frequencies, and one for each channel, in its Y_Unit_Label."""
    path = file.path
    signature = _SIGNATURE.search(file.first_text[:4096])
    assert signature is not None
    text = without_cut_row(plain_numbers(file.text), path)
    check_limit(text.count("\n") // 2, MAX_CHANNELS, "pairs of lines", str(path))
    segments = _segments(text, signature[1], path)
    if not segments:
        raise InputError(f"{path}: this LabVIEW file has no readings under an X_Value heading")
    lines = np.array([number for segment in segments for number in segment.rows])
    units: dict[tuple[str, int], str] = {}
    columns: dict[tuple[str, int], list[str]] = {}
    done = 0
    for segment in segments:
        names = list(segment.channels.values())
        for place, (column, name) in enumerate(segment.channels.items()):
            channel = name, names[:place].count(name)  # two channels may share a name
            unit = segment.tag("y_unit_label", column)
            if units.setdefault(channel, unit) != unit:
                raise InputError(f"{path}: {name} is in {units[channel]} and then in {unit}")
            if channel not in columns:
                check_limit(len(units) * lines.size, MAX_SAMPLES, "readings", str(path))
                columns[channel] = [""] * lines.size
            cells = ["".join(row[column : column + 1]) for row in segment.rows.values()]
            # LabVIEW never groups thousands, so a comma is the decimal mark.
            columns[channel][done : done + len(cells)] = [c.replace(",", ".") for c in cells]
        done += len(segment.rows)
    first = min(segments[0].channels)
    if segments[0].tag("x_dimension", first).casefold() == "frequency":
        title = f"frequency [{segments[0].tag('x_unit_label', first) or 'Hz'}]"
        axis = [repr(each) for segment in segments for each in _axis(segment).tolist()]
    else:
        title = "X_Value (time)"
        axis = [time for segment in segments for time in _times(segment, path)]
    whole = [axis, *columns.values()]
    values, unread = to_numbers([list(row) for row in zip(*whole, strict=True)], lines, path, " ")
    note(path, f"a LabVIEW file of {len(columns)} channel(s) in {len(segments)} segment(s)")
    names = [title, *(name for name, _ in columns)]
    table = Table(path, tuple(names), values, lines, unread, {i: whole[i] for i in unread})
    table = with_cell_units(table, log=True)
    stated = {i: unit for i, unit in enumerate(units.values(), 1) if unit}
    return replace(table, units=table.units | stated)


FORMATS = [
    Format("LabVIEW", "table", lambda file: bool(_SIGNATURE.search(file.first_text[:4096])), _read)
]
