"""What the far-field files of electromagnetic solvers have in common.

A solver measures θ from the zenith and φ anticlockwise, seen from above, from the x axis. That
axis becomes azimuth 0, and azimuth runs clockwise.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxcal.data.limits import MAX_BEAM_TEXT_BYTES
from jaxcal.errors import InputError
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.registry import Format
from jaxcal.formats.tables.cells import is_number
from jaxcal.formats.text import read_text

FLOAT = r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
ROW = re.compile(r"[ \t\"]*[-+]?\.?\d")


class Pattern(NamedTuple):
    """The linear power at one frequency in MHz, in any directions in degrees.

    `freq` is None if the text does not state it. `request` names the solver's request, if any.
    """

    freq: float | None
    azimuth: np.ndarray
    elevation: np.ndarray
    power: np.ndarray
    request: str = ""


def text_format(name: str, sign: str, parse: Callable[[str, Path], Iterator[Pattern]]) -> Format:
    """The format of the beams whose text matches the regular expression `sign`."""

    def recognises(file: InputFile) -> bool:
        return bool(re.search(sign, file.parse(_text), re.MULTILINE | re.IGNORECASE))

    def read(file: InputFile, keys: None) -> list[Pattern]:
        with np.errstate(all="ignore"):  # What is not finite is refused later, by name.
            return list(parse(file.parse(_text), file.path))

    return Format(name, "beam", recognises, read, MAX_BEAM_TEXT_BYTES)


def _text(path: Path) -> str:
    return read_text(path, MAX_BEAM_TEXT_BYTES).replace("\u2212", "-").replace("\xa0", " ")


def blocks(text: str, start: str) -> list[tuple[re.Match[str], str]]:
    """Each match of a pattern, with the text from there to the next."""
    marks = list(re.finditer(start, text, re.MULTILINE | re.IGNORECASE))
    ends = [mark.start() for mark in marks[1:]] + [len(text)]
    return [(mark, text[mark.end() : end]) for mark, end in zip(marks, ends, strict=False)]


def numbers(lines: list[str], path: Path, columns: int | None = None) -> np.ndarray:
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


def numeric_lines(text: str) -> list[str]:
    """The lines that start with a number."""
    return [line for line in text.split("\n") if ROW.match(line)]


def as_float(text: str) -> float:
    """A match of `FLOAT`, with either decimal mark."""
    return float(text.replace(",", "."))


def linear(decibels: np.ndarray) -> np.ndarray:
    """A power that was in dB."""
    return 10 ** (decibels / 10)


def spherical(freq: float | None, theta: np.ndarray, phi: np.ndarray, power: np.ndarray) -> Pattern:
    """A pattern from a solver's angles, in degrees."""
    theta = 180 - (180 - theta) % 360  # Cuts run on through the zenith, to the other side.
    return Pattern(freq, -phi - 180 * (theta < 0), 90 - abs(theta), power)


def in_model_axes(pattern: Pattern, x_axis: np.ndarray, z_axis: np.ndarray, path: Path) -> Pattern:
    """A pattern that was given in turned axes, whose x and z point in these directions.

    A turn about the vertical keeps the grid, as does turning it upside down. A lean does not.
    """
    x_axis = x_axis / np.linalg.norm(x_axis)
    z_axis = z_axis / np.linalg.norm(z_axis)
    if not np.linalg.norm([*z_axis[:2], x_axis[2]]) < 1e-4:
        raise InputError(
            f"{path} has turned axes, whose z is {z_axis.round(3).tolist()} and x is "
            f"{x_axis.round(3).tolist()}; export the far field with its z axis vertical"
        )
    turn = np.degrees(np.arctan2(x_axis[1], x_axis[0])).round(3)
    up = np.sign(z_axis[2])
    return pattern._replace(azimuth=up * pattern.azimuth - turn, elevation=up * pattern.elevation)
