"""The frequency in a file's name, such as `beam_62p5MHz.txt` or `farfield (f=75) [1].txt`."""

import re
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.tables.columns import to_mhz

# Digits and whatever could join them into one number.
_DIGITS = r"\d+(?:[.,p_-]\d+)*(?:e[-+]?\d{1,2})?"
_WITH_UNIT = re.compile(rf"(?<!\d)({_DIGITS})[ _-]?([kmg]?hz)")
_AFTER_F = re.compile(rf"(?<![a-z])f(?:req)?[ _]?=[ _]?((?>{_DIGITS}))(?![ _-]?[kmg]?hz)()")
# A reading below this is taken to be no frequency of a beam, where there is another.
_LOWEST_MHZ = 10.0


def frequency_in_name(path: Path) -> float | None:
    """In MHz, or None if the name has none. A name that can be read in two ways is refused."""
    name = path.name.casefold()
    readings: set[float] = set()
    for found in [*_WITH_UNIT.finditer(name), *_AFTER_F.finditer(name)]:
        texts = _readings(found[1], name[: found.start(1)], has_unit=bool(found[2]))
        values = [float(to_mhz(np.array(float(text)), found[2], path)) for text in texts]
        readings |= {values[0], *(value for value in values[1:] if value >= _LOWEST_MHZ)}
    if len(readings) > 1:
        choices = " or ".join(f"{value:g}" for value in sorted(readings))
        raise InputError(f"{path}: the file's name could mean {choices} MHz; give freq_mhz")
    return readings.pop() if readings else None


def _readings(digits: str, before: str, has_unit: bool) -> list[str]:
    """The numbers that a run of digits and joins could mean, the most literal first."""
    digits, e, exponent = digits.partition("e")
    *earlier, last = re.split("[_-]", digits)
    pieces = re.split("[.,p]", last)
    is_version = not earlier and re.search(r"(?<![a-z])(v|ver|rev)$", before)
    readings = [".".join(pieces[-2:])]
    if len(pieces) > 2 or (len(pieces) == 2 and is_version):
        readings.append(pieces[-1])
    elif "," in last:  # It may instead part two numbers, or thousands.
        is_thousands = len(pieces[1]) == 3 and pieces[0] != "0"
        readings.append("".join(pieces) if is_thousands else pieces[1] * (float(pieces[0]) < 10))
    elif len(pieces) == 1 and earlier and earlier[-1].isdigit() and len(earlier[-1]) <= 3:
        # In 75_5MHz the join is a decimal mark, but in v12_75MHz it is not.
        is_labelled = len(earlier) == 1 and re.search(r"[a-z]$", before)
        if not is_labelled or not has_unit or len(last) == 1 or last.startswith("0"):
            readings.append(f"{earlier[-1]}.{last}")
    elif earlier and not has_unit:
        readings.append(re.sub("[,p]", ".", earlier[0]).partition(".")[0])
    return [reading + e + exponent for reading in readings if reading]
