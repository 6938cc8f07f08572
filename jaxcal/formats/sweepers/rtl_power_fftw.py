"""The text of rtl_power_fftw, which is also soapy_power's default.

Each hop is a few lines of comment, and then a line of Hz and power for each channel.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.cut_short import without_cut_row
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.keys import SpectrumFile
from jaxcal.formats.notes import warn_about
from jaxcal.formats.registry import Format
from jaxcal.formats.spectra.series import Series
from jaxcal.formats.sweepers.hops import Hop, sweeps_of
from jaxcal.formats.tables.cells import COMMENT, plain_numbers, to_numbers

_NAME = "rtl_power_fftw or soapy_power"
_TITLE = re.compile(r'^[ \t"]*# *(?:rtl[-_]power[-_]fftw|soapy_power) output', re.I | re.M)
_START = re.compile(r"Acquisition start: *([^\n\"]*)")


def _hops(text: str, path: Path) -> Iterator[Hop]:
    before, *blocks = _TITLE.split(text)
    line = 1 + before.count("\n")
    size = 0
    for index, block in enumerate(blocks, 1):
        values = _channels(block, line, path)
        if index == len(blocks) and len(values) < max(size, 1):
            warn_about(path, f"the hop from line {line} is cut short, and is left out")
        elif len(values) == 0:
            raise InputError(f"{path}, line {line}: this hop has no channels")
        else:
            yield Hop(values[:, 0], values[:, 1], "".join(_START.findall(block)[:1]))
        size = len(values)
        line += block.count("\n")


def _channels(block: str, first_line: int, path: Path) -> np.ndarray:
    """A hop's frequencies and powers, as [channel, 2]."""
    rows = {}
    for number, line in enumerate(block.split("\n")[1:], first_line + 1):
        cells = re.findall(r'[^\s;"|]+', line)
        cells = cells[0].split(",") if len(cells) == 1 else [cell.strip(",") for cell in cells]
        if any(cells) and not COMMENT.match(line.strip()):
            rows[number] = [cell for cell in cells if cell]
    if rows and len(rows[max(rows)]) == 1 and not block.endswith("\n"):
        del rows[max(rows)]
    for number, cells in rows.items():
        if len(cells) != 2:
            raise InputError(f"{path}, line {number}: expected a frequency and a power")
    values, unread = to_numbers(list(rows.values()), np.array(list(rows)), path, " ")
    for number, cell in unread.values():
        raise InputError(f"{path}, line {number}: {cell[:40]!r} is not a number")
    return values


def _read(file: InputFile, keys: SpectrumFile) -> Series:
    text = without_cut_row(plain_numbers(file.text), file.path)
    unit = "counts" if "[power/Hz]" in file.first_text else "dB"
    return sweeps_of(_hops(text, file.path), _NAME, file.path, keys, unit)


FORMATS = [
    Format(_NAME, "spectrum", lambda file: bool(_TITLE.search(file.first_text[:4096])), _read)
]
