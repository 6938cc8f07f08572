"""The EDGES beam text: for each frequency, a row of gains in dB at each azimuth."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.sky.beam_formats import far_fields
from jaxcal.formats.sky.beam_formats.far_fields import FLOAT, Pattern, blocks, numbers
from jaxcal.formats.tables.columns import to_mhz


def _parse(text: str, path: Path) -> Iterator[Pattern]:
    for mark, block in blocks(text, rf"^#\s*FREQUENCY\s+({FLOAT})\s*([kMG]?Hz)(.*)"):
        rows = numbers(re.findall(r"(?im)^\s*az(.*)", block), path)
        comments = "\n".join(re.findall(r"(?m)^#(.*)", block))
        header = numbers(far_fields.numeric_lines(comments)[:1], path)[0]
        if header.size != rows.shape[1] - 1 or "db" not in mark[3].casefold():
            raise InputError(
                f"{path}: the block at {mark[1]} {mark[2]} must say that it is in dB, and list "
                f"the elevation of each of its {rows.shape[1] - 1} columns"
            )
        azimuth, elevation = np.meshgrid(rows[:, 0], header, indexing="ij")
        freq = float(to_mhz(np.array(far_fields.as_float(mark[1])), mark[2], path))
        power = far_fields.linear(rows[:, 1:])
        yield Pattern(freq, azimuth.ravel(), elevation.ravel(), power.ravel())


FORMATS = [far_fields.text_format("EDGES beam", r"^[ \t]*az[ \t]+[-+]?\d", _parse)]
