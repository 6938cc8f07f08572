"""CITIfiles, as HP, Agilent and Keysight instruments and simulators write them.

scikit-rf's reader is not used, since it knows neither SEG lists nor files that are cut short.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_CHANNELS, MAX_COLUMNS, check_limit
from jaxcal.errors import InputError
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.registry import Format
from jaxcal.formats.tables.cells import COMMENT, plain_numbers, to_numbers
from jaxcal.formats.tables.columns import Table

_SIGNATURE = re.compile(r'^[ \t"]*CITIFILE\W+A\.\d', re.IGNORECASE | re.MULTILINE)
_PARTS = {
    "RI": ("real", "imag"),
    "MAGANGLE": ("mag", "phase [deg]"),
    "DBANGLE": ("[dB]", "phase [deg]"),
    "MAG": ("mag",),
    "DB": ("[dB]",),
}
_LISTS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}
_Rows = dict[int, list[str]]


@dataclass
class _Package:
    """What follows each keyword, and the rows of each list by their line numbers."""

    keywords: dict[str, list[list[str]]] = field(default_factory=dict)
    lists: dict[str, list[_Rows]] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return " ".join(self.keywords.get("NAME", [[]])[0]).upper()


def _packages(text: str, path: Path) -> list[_Package]:
    packages = [_Package()]
    rows: _Rows = {}
    opened = None
    for number, line in enumerate(text.split("\n"), 1):
        words = re.findall(r'(?:[^\s,;"\[]|\[[^\]]{0,20}\])+', line.partition("!")[0])
        keyword = words[0].upper() if words else ""
        if COMMENT.match(line.strip()) or keyword in ("COMMENT", "CONSTANT"):
            packages[-1].comments.append(line)
        elif opened and keyword == _LISTS[opened]:
            packages[-1].lists.setdefault(opened, []).append(rows)
            opened = None
        elif opened and words:
            rows[number] = words[1:] if keyword == "SEG" else words
        elif keyword in _LISTS:
            opened = keyword
            rows = {}
        elif keyword == "CITIFILE" and packages[-1].lists:
            packages.append(_Package())
        elif words:
            packages[-1].keywords.setdefault(keyword, []).append(words[1:])
    if opened:
        raise InputError(
            f"{path}: this CITIfile has a {opened} but no {_LISTS[opened]}: it was cut short"
        )
    return packages


def _measurement(packages: list[_Package], path: Path) -> _Package:
    """The only package with data, or else the one of corrected data."""
    filled = [package for package in packages if "DATA" in package.keywords]
    chosen = filled if len(filled) == 1 else [each for each in filled if each.name == "DATA"]
    if len(chosen) != 1:
        raise InputError(f"{path}: this CITIfile has {len(filled)} packages of data; save just one")
    name = chosen[0].name
    if name in ("CAL_SET", "CAL_KIT", "DELAY_TABLE"):
        raise InputError(f"{path}: this CITIfile holds a {name}, not a measurement")
    if name == "RAW_DATA":
        warn_about(
            path, "this CITIfile holds RAW_DATA, to which the VNA's calibration was not applied"
        )
    if name == "FORMATTED":
        warn_about(
            path, "this CITIfile holds FORMATTED data, which are right only from a polar display"
        )
    return chosen[0]


def _numbers(rows: _Rows, width: int, path: Path) -> np.ndarray:
    for number, cells in rows.items():
        if len(cells) != width:
            raise InputError(
                f"{path}, line {number}: the CITIfile should have {width} number(s) here"
            )
    values, unread = to_numbers(list(rows.values()), np.array(list(rows)), path, ",")
    for number, cell in unread.values():
        raise InputError(f"{path}, line {number}: {cell[:40]!r} is not a number")
    return values.reshape(-1, width)


def _frequencies(package: _Package, path: Path) -> np.ndarray:
    """In Hz. Other variables, as of a simulator's sweep, may have only one value."""
    variables = [words for words in package.keywords.get("VAR", []) if words]
    swept = [words for words in variables if words[-1] != "1"] or variables[-1:]
    if len(swept) != 1 or not swept[0][0].upper().startswith("FREQ"):
        names = " and ".join(words[0] for words in swept) or "nothing"
        raise InputError(f"{path}: this CITIfile sweeps {names}, and not the frequency alone")
    listed = package.lists.get("VAR_LIST_BEGIN", [])
    if segments := package.lists.get("SEG_LIST_BEGIN"):
        spans = _numbers(max(segments, key=len), 3, path)
        if not (spans.size and np.isfinite(spans).all() and spans[:, 2].min() >= 1):
            raise InputError(f"{path}: a CITIfile's SEG needs a start, a stop and a count")
        check_limit(int(spans[:, 2].sum()), MAX_CHANNELS, "frequencies", str(path))
        freq = np.concatenate([np.linspace(low, high, int(count)) for low, high, count in spans])
    elif len(listed) == len(variables):
        freq = _numbers(listed[variables.index(swept[0])], 1, path)[:, 0]
    else:
        raise InputError(f"{path}: this CITIfile lists no frequencies; save it as Touchstone")
    if str(freq.size) != swept[0][-1] or not freq.size:
        raise InputError(
            f"{path}: this CITIfile promises {swept[0][-1]} frequencies but has {freq.size}"
        )
    return freq


def _read(file: InputFile, keys: Any) -> Table:
    """A column of frequencies, and one for each part of each array, such as "S[1,1] real"."""
    path = file.path
    package = _measurement(_packages(plain_numbers(file.text), path), path)
    freq = _frequencies(package, path)
    declared = package.keywords["DATA"]
    arrays = package.lists.get("BEGIN", [])
    check_limit(2 * len(declared), MAX_COLUMNS, "columns", str(path))
    if len(arrays) != len(declared):
        raise InputError(
            f"{path}: this CITIfile promises {len(declared)} arrays but has {len(arrays)}"
        )
    names = ["frequency [Hz]"]
    columns = [freq]
    for words, rows in zip(declared, arrays, strict=True):
        if len(words) != 2 or (parts := _PARTS.get(words[1].upper())) is None:
            raise InputError(f"{path}: a CITIfile's DATA {' '.join(words)[:40]} is not understood")
        name = words[0].replace(" ", "")
        if not re.fullmatch(r"(?i)(?:[SZY]|PortZ)[\[(]?[\d,]*[\])]?|data|user\[\d+\]", name):
            note(path, f"not used: {name}, which is no network parameter")
            continue
        if len(rows) != freq.size:
            raise InputError(
                f"{path}: this CITIfile has {freq.size} frequencies, but {len(rows)} of {name}"
            )
        names += [f"{name} {part}" for part in parts]
        columns += list(_numbers(rows, len(parts), path).T)
    if len(names) == 1:
        held = ", ".join(words[0] for words in declared[:8])
        raise InputError(f"{path}: this CITIfile holds {held}, and no reflection or S-parameter")
    note(path, f"a CITIfile of {freq.size} frequencies")
    lines = np.array(list(max(arrays, key=lambda rows: len(rows) == freq.size)))
    return Table(
        path, tuple(names), np.transpose(columns), lines, preamble=tuple(package.comments[:200])
    )


FORMATS = [
    Format("CITIfile", "table", lambda file: bool(_SIGNATURE.search(file.first_text[:4096])), _read)
]
