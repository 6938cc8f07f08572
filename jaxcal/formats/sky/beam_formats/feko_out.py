"""FEKO's .out: the solver's whole report, which has a table for each far-field request."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from jaxcal.formats.sky.beam_formats import far_fields
from jaxcal.formats.sky.beam_formats.far_fields import FLOAT, Pattern, blocks, numbers

_HEADER = r"^[ \t]*THETA\s+PHI\s+magn\."
_NAME_OR_TABLE = rf"Far field request with name:(.*)|{_HEADER}.*\btotal\b.*\n"


def _parse(text: str, path: Path) -> Iterator[Pattern]:
    seen: Counter = Counter()
    for mark, block in blocks(text, rf"\bFREQ\s*=\s*({FLOAT})"):
        freq = far_fields.as_float(mark[1]) / 1e6
        name = ""
        for start, rest in blocks(block, _NAME_OR_TABLE):
            if start[1] is not None:
                name = start[1].strip()
                continue
            table = re.split(r"\n\s*\n", rest.lstrip("\n"))[0]
            rows = numbers(far_fields.numeric_lines(table), path, 9)
            power = far_fields.linear(rows[:, 8])
            # Each configuration repeats the names of the requests.
            seen[name, freq] += 1
            count = seen[name, freq]
            request = name if name and count == 1 else f"{name or 'request'}_{count}"
            pattern = far_fields.spherical(freq, rows[:, 0], rows[:, 1], power)
            yield pattern._replace(request=request)


FORMATS = [far_fields.text_format("FEKO .out", _HEADER, _parse)]
