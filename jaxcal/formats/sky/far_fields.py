"""The far-field text that FEKO and CST export, and the EDGES beam text.

Both solvers measure θ from the zenith and φ anticlockwise, seen from above, from the x axis. That
axis becomes azimuth 0, and azimuth runs clockwise.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.tables.cells import is_number
from jaxcal.formats.tables.columns import to_mhz

_FLOAT = r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
_ROW = re.compile(r"[ \t\"]*[-+]?\.?\d")


class Pattern(NamedTuple):
    """The linear power at one frequency, in any directions. `freq` is None if it is not stated."""

    freq: float | None
    azimuth: np.ndarray
    elevation: np.ndarray
    power: np.ndarray


def find_parser(text: str) -> tuple[str, Callable[[str, Path], Iterator[Pattern]]] | None:
    """The name of the text's format and its parser, if it is one of those here."""
    for name, sign, parser in (
        ("EDGES beam", r"^#\s*FREQUENCY\s+\S+\s*[kMG]?Hz", _edges),
        ("FEKO .ffe", r"^#\s*Frequency\s*:", _ffe),
        ("CST far-field source", r"^//.*Re\(E_Theta\)", _ffs),
        ("CST far field", r"^\W*Theta\s*\[deg.*Abs\(", _cst),
        ("FEKO .out", r"^\s*THETA\s+PHI\s+magn\.", _out),
    ):
        if re.search(sign, text, re.MULTILINE | re.IGNORECASE):
            return name, parser
    return None


def _blocks(text: str, start: str) -> list[tuple[re.Match[str], str]]:
    """Each match of a pattern, with the text from there to the next."""
    marks = list(re.finditer(start, text, re.MULTILINE | re.IGNORECASE))
    ends = [mark.start() for mark in marks[1:]] + [len(text)]
    return [(mark, text[mark.end() : end]) for mark, end in zip(marks, ends, strict=False)]


def _numbers(lines: list[str], path: Path, columns: int | None = None) -> np.ndarray:
    """Rows of numbers; with `columns`, whatever follows that many is left."""
    if not lines:
        raise InputError(f"{path} has a header with no numbers after it: it was cut short")
    text = "\n".join(lines).replace('"', " ")
    text = text.replace(",", " " if "." in text else ".").replace(";", " ")
    rows = text.split("\n")
    try:
        return np.loadtxt(rows, ndmin=2, usecols=range(columns) if columns else None)
    except ValueError:
        width = columns or len(rows[0].split())
        for line, cells in zip(lines, (row.split()[:columns] for row in rows), strict=True):
            if len(cells) != width or not all(map(is_number, cells)):
                raise InputError(
                    f"{path}: the row {line.strip()[:50]!r} does not have {width} numbers"
                ) from None
        raise InputError(f"{path} holds a number that cannot be read") from None


def _rows(text: str) -> list[str]:
    return [line for line in text.split("\n") if _ROW.match(line)]


def _float(text: str) -> float:
    return float(text.replace(",", "."))


def _linear(decibels: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return 10 ** (decibels / 10)


def _spherical(
    freq: float | None, theta: np.ndarray, phi: np.ndarray, power: np.ndarray
) -> Pattern:
    theta = (theta + 180) % 360 - 180  # cuts run on through the zenith, to the other side
    return Pattern(freq, -phi - 180 * (theta < 0), 90 - abs(theta), power)


def _edges(text: str, path: Path) -> Iterator[Pattern]:
    for mark, block in _blocks(text, rf"^#\s*FREQUENCY\s+({_FLOAT})\s*([kMG]?Hz)(.*)"):
        rows = _numbers(re.findall(r"(?im)^\s*az(.*)", block), path)
        header = _numbers(_rows("\n".join(re.findall(r"(?m)^#(.*)", block)))[:1], path)[0]
        if header.size != rows.shape[1] - 1 or "db" not in mark[3].casefold():
            raise InputError(
                f"{path}: the block at {mark[1]} {mark[2]} must say that it is in dB, and list "
                f"the elevation of each of its {rows.shape[1] - 1} columns"
            )
        azimuth, elevation = np.meshgrid(rows[:, 0], header, indexing="ij")
        freq = float(to_mhz(np.array(_float(mark[1])), mark[2], path))
        yield Pattern(freq, azimuth.ravel(), elevation.ravel(), _linear(rows[:, 1:]).ravel())


def _ffe(text: str, path: Path) -> Iterator[Pattern]:
    for mark, block in _blocks(text, rf"^#\s*Frequency\s*:\s*({_FLOAT})"):
        header = re.search(r'(?im)^.*"Theta\'?".*', block)
        names = re.findall(r'"([^"]+)"', header[0].casefold().replace("'", "")) if header else []
        if names[:2] != ["theta", "phi"]:
            raise InputError(
                f"{path}: export the far field in spherical coordinates, Theta and Phi"
            )
        rows = _numbers(_rows(block), path, len(names))
        counts = [int(n) for n in re.findall(r"(?i)No\. of \S+ Samples\s*:\s*(\d+)", block)]
        if len(counts) == 2 and len(rows) != counts[0] * counts[1]:
            raise InputError(
                f"{path} has {len(rows)} rows at {mark[1]} Hz, but states {counts[0] * counts[1]}"
            )
        total = [i for i, name in enumerate(names) if re.search(r"(gain|directivity)\(total", name)]
        fields = [i for i, name in enumerate(names) if re.match(r"(re|im)\(e(theta|phi)", name)]
        if not total and len(fields) != 4:
            raise InputError(f"{path} has neither the total gain nor both components of the field")
        power = _linear(rows[:, total[0]]) if total else (rows[:, fields] ** 2).sum(axis=1)
        yield _spherical(_float(mark[1]) / 1e6, rows[:, 0], rows[:, 1], power)


def _out(text: str, path: Path) -> Iterator[Pattern]:
    for mark, block in _blocks(text, rf"\bFREQ\s*=\s*({_FLOAT})"):
        for _, table in _blocks(block, r"^\s*THETA\s+PHI\s+magn\..*\btotal\b.*\n"):
            rows = _numbers(_rows(re.split(r"\n\s*\n", table.lstrip("\n"))[0]), path, 9)
            yield _spherical(_float(mark[1]) / 1e6, rows[:, 0], rows[:, 1], _linear(rows[:, 8]))


def _ffs(text: str, path: Path) -> Iterator[Pattern]:
    sections = [(mark[1].casefold(), _rows(block)) for mark, block in _blocks(text, r"^//(.*)")]
    for title, lines in sections:
        axis = re.match(r"\s*([xz])-?axis", title)
        if axis and not np.allclose(_numbers(lines, path, 3)[0], np.eye(3)["xyz".index(axis[1])]):
            raise InputError(f"{path} has turned axes; export it with z upwards and x as it is")
    # Each frequency follows its three powers.
    listed = [
        _numbers(lines, path, 1)[:, 0][slice(3, None, 4) if "power" in title else slice(None)]
        for title, lines in sections
        if re.search(r"frequency(?! samples)", title)
    ]
    freq = np.concatenate([[], *listed]) / 1e6
    tables = [_numbers(lines, path, 6) for title, lines in sections if "re(e_theta)" in title]
    if len(tables) != freq.size:
        raise InputError(f"{path} lists {freq.size} frequencies, but holds {len(tables)} patterns")
    for one, rows in zip(freq, tables, strict=True):
        yield _spherical(one, rows[:, 1], rows[:, 0], (rows[:, 2:] ** 2).sum(axis=1))


def _cst(text: str, path: Path) -> Iterator[Pattern]:
    """One frequency, which only the file's name states. The third column is the whole field's."""
    for mark, block in _blocks(text, r"^\W*Theta\s*\[deg.*"):
        total = re.search(
            r"(?i)Phi\s*\[deg[. ]*\]\W*Abs\(\s*(dir|gain|grlz|rlzd|[ehpv]\b)[^)]*\)\s*(\[.*?\])?",
            mark[0],
        )
        if total is None or total[2] is None:
            raise InputError(
                f"{path}: the third column must be the total gain, directivity or field, with its "
                "unit, as in Abs(Dir.)[dBi]"
            )
        headings = mark[0].count("[")
        rows = _numbers(_rows(block), path, max(headings, 3))
        power = rows[:, 2] ** 2 if total[1].casefold() in ("e", "h", "v") else rows[:, 2]
        power = _linear(rows[:, 2]) if "db" in total[2].casefold() else power
        yield _spherical(_frequency_in(path), rows[:, 0], rows[:, 1], power)


def _frequency_in(path: Path) -> float | None:
    """From a name such as `farfield (f=75) [1].txt` or `beam_75MHz.txt`."""
    found = re.search(r"(?i)(\d+(?:\.\d+)?)[ _]?([kmg]?hz)", path.name) or re.search(
        r"(?i)\bf\s*=\s*(\d+(?:\.\d+)?)()", path.name.replace("_", " ")
    )
    return float(to_mhz(np.array(float(found[1])), found[2], path)) if found else None
