"""The rows that rtl_power, hackrf_sweep, rx_power and `soapy_power -F rtl_power` write.

Each is one hop: date, time, lowest Hz, highest Hz, Hz in a channel, samples, and then powers in dB.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.cut_short import ends_inside_a_number
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.keys import SpectrumFile
from jaxcal.formats.notes import warn_about
from jaxcal.formats.registry import Format
from jaxcal.formats.spectra.series import Series
from jaxcal.formats.sweepers.hops import Hop, sweeps_of
from jaxcal.formats.tables.cells import COMMENT, is_time, plain_numbers, to_numbers

_NAME = "rtl_power or hackrf_sweep"
# Microsoft's C library spells infinity and NaN as -1.#J, -1.#INF or -nan(ind).
_WINDOWS_NAN = re.compile(r"-?1\.#\w*|-?nan\(\w*\)")
_UNIX_TIME = re.compile(r"\d{9,10}(\.\d*)?")
# When rtl_power crops a hop, it rounds the edges and the count of channels differently.
_SPARE_CHANNELS = 3.5


def _fields(line: str) -> tuple[str, list[str]] | None:
    """A row's date and time, and its other cells. None for a comment, a title or a header."""
    mark = next((mark for mark in ";\t|," if line.count(mark) > 2), None)
    cells = [cell.strip(' "') for cell in line.strip(" \t,;|").split(mark)]
    if not cells or COMMENT.match(line):
        return None
    if is_time(cells[0]):
        stamps = 1 + (len(cells) > 1 and is_time(cells[1]))
        return " ".join(cells[:stamps]), cells[stamps:]
    if len(cells) > 1 and is_time(cells[1]):
        return " ".join(cells[:2]), cells[2:]
    return (cells[0], cells[1:]) if _UNIX_TIME.fullmatch(cells[0]) else None


def _count_is_right(low: float, high: float, step: float, count: int) -> bool:
    is_band = 0 <= low < high < 1e12 and 0 < step <= 1.01 * (high - low)
    return is_band and -0.5 < count - (high - low) / step < _SPARE_CHANNELS


def _is_hop(cells: list[str]) -> bool:
    try:
        low, high, step, samples = (float(cell.replace(",", ".")) for cell in cells[:4])
    except ValueError:
        return False
    return high > 1e5 and samples % 1 == 0 and _count_is_right(low, high, step, len(cells) - 4)


def _is_rtl_power(file: InputFile) -> bool:
    """Whether an early row has as many powers as its edges and its step call for."""
    lines = file.first_text.split("\n", 60)
    if len(lines) == 1 and re.match(r"[\d-]{10}, [\d:.]+, \d", lines[0]):
        lines = file.text.split("\n", 1)  # one hop may be longer than the start
    rows = [row for line in lines[:60] if (row := _fields(plain_numbers(line)))]
    return any(_is_hop(cells) for _, cells in rows[:3])


def _rows(text: str, path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Each row's time and its numbers. A last row that is cut short is left out."""
    lines = _WINDOWS_NAN.sub("nan", plain_numbers(text)).split("\n")
    last = len(text.rstrip().split("\n"))
    for number, line in enumerate(lines, 1):
        if (row := _fields(line)) is None:
            continue
        stamp, cells = row
        if number == last and (not _is_hop(cells) or ends_inside_a_number(text, cells[4:])):
            warn_about(path, f"line {number} is cut short, and is left out")
            return
        if not _is_hop(cells):
            raise InputError(
                f"{path}, line {number}: this row of {_NAME} does not have a power for each "
                "step from its lowest frequency to its highest"
            )
        column = [[cell.replace(",", ".")] for cell in cells]
        values, unread = to_numbers(column, np.full(len(cells), number), path, " ")
        if unread:
            raise InputError(f"{path}, line {number}: {unread[0][1][:40]!r} is not a number")
        yield stamp, values[:, 0]


def _centres(low: float, high: float, step: float, count: int) -> np.ndarray:
    """As in any FFT, channel count // 2 is at the middle of the hop."""
    if abs((high - low) / count - step) < 0.01:
        step = (high - low) / count  # the step is written with only two decimals
    return ((low + high) / 2 + step * (np.arange(count) - count // 2)).round(3)


def _read(file: InputFile, keys: SpectrumFile) -> Series:
    rows = list(_rows(file.text, file.path))
    # rtl_power writes each row's last power twice.
    repeats_last = all(
        values.size - 4.5 > (values[1] - values[0]) / values[2]
        and np.array_equal(values[-1], values[-2], equal_nan=True)
        for _, values in rows
    )
    hops = []
    for stamp, values in rows:
        low, high, step = values[:3]
        power = values[4:-1] if repeats_last else values[4:]
        hops.append(Hop(_centres(low, high, step, power.size), power, stamp))
    return sweeps_of(hops, _NAME, file.path, keys)


FORMATS = [Format(_NAME, "spectrum", _is_rtl_power, _read)]
