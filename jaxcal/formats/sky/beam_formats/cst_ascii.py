"""CST's ASCII export: one frequency, which only the file's name states."""

import re
from collections.abc import Iterator
from pathlib import Path

from jaxcal.errors import InputError
from jaxcal.formats.sky.beam_formats import far_fields
from jaxcal.formats.sky.beam_formats.far_fields import Pattern, blocks, numbers, numeric_lines

_HEADER = r"^[^\w\n]*Theta\s*\[deg.*"
_TOTAL = r"(?i)Phi\s*\[deg[. ]*\]\W*Abs\(\s*(dir|gain|grlz|rlzd|[ehpv]\b)[^)]*\)\s*(\[.*?\])?"


def _parse(text: str, path: Path) -> Iterator[Pattern]:
    for mark, block in blocks(text, _HEADER):
        total = re.search(_TOTAL, mark[0])
        if total is None or total[2] is None:
            raise InputError(
                f"{path}: the third column must be the total gain, directivity or field, with its "
                "unit, as in Abs(Dir.)[dBi]"
            )
        rows = numbers(numeric_lines(block), path, max(mark[0].count("["), 3))
        power = rows[:, 2]
        if "db" in total[2].casefold():
            power = far_fields.linear(power)
        elif total[1].casefold() in ("e", "h", "v"):
            power = power**2
        yield far_fields.spherical(None, rows[:, 0], rows[:, 1], power)


FORMATS = [far_fields.text_format("CST far field", rf"{_HEADER}Abs\(", _parse)]
