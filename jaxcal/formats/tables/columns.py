"""Columns of numbers, found by name or by position."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError, suggestion
from jaxcal.formats.notes import note
from jaxcal.formats.tables.frequency_column import frequency_index
from jaxcal.formats.tables.headings import Heading, parse_heading, parse_headings
from jaxcal.formats.tables.preamble import stated_unit, unit_of
from jaxcal.formats.units import parse_unit

Column = str | int

_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


def words(name: str) -> list[str]:
    """A heading's words, in lower case."""
    return re.findall(r"[^\W_]+", name.casefold())


def bare(name: str) -> str:
    """A heading without its case, punctuation or bracketed unit."""
    return "".join(words(_BRACKETS.sub("", name)))


def _without_unit(name: str) -> str:
    heading = parse_heading(name)
    return (heading.port or "") + heading.name


def unit_in(heading: str) -> str | None:
    """The frequency unit that a heading states."""
    unit = parse_heading(heading).unit
    return unit.symbol.casefold() if unit and unit.kind == "frequency" else None


def unit_by_size(freq: np.ndarray) -> str:
    """The unit of frequencies that state none."""
    top = freq.max()
    return "GHz" if top < 10 else "MHz" if top < 2e4 else "kHz" if top < 2e6 else "Hz"


def to_mhz(freq: np.ndarray, unit: str | None, owner: object) -> np.ndarray:
    """Frequencies in MHz. With no unit, their size tells it."""
    found = parse_unit(unit or unit_by_size(freq))
    if found is None or found.kind != "frequency":
        raise InputError(f"{owner}: the frequency unit must be Hz, kHz, MHz or GHz, not {unit!r}")
    # 0.0501 GHz is to be the same float as 50.1 MHz.
    with np.errstate(over="ignore"):
        return (freq * 1e3).round(11) if found.scale > 1 else freq / round(1 / found.scale)


def rising(freq: np.ndarray, owner: object) -> np.ndarray:
    """The indices that sort the positive frequencies, none of which may come twice."""
    if not np.all(np.isfinite(freq) & (freq >= 0)) or not freq.any():
        raise InputError(f"{owner}: frequencies must be finite and positive")
    order = np.argsort(freq, kind="stable")
    order = order[freq[order] > 0]  # spectrometers start at DC
    repeats = np.flatnonzero(np.diff(freq[order]) == 0)
    if repeats.size:
        raise InputError(
            f"{owner}: the frequency {freq[order[repeats[0]]]:.9g} MHz comes more than once"
        )
    return order


@dataclass(frozen=True)
class Table:
    """A text file's columns. Missing values are NaN.

    `names` is empty without a header. `lines` holds each row's line number, and `text` the first
    cell, if any, that is not a number in each column: such a column is refused only if it is used.
    `cells` has those columns whole, and `preamble` the lines above the numbers. `units` are
    those written in or beside a column's cells. `stamps` are the times that led a file's long rows.
    """

    path: Path
    names: tuple[str, ...]
    values: np.ndarray
    lines: np.ndarray
    text: dict[int, tuple[int, str]] = field(default_factory=dict)
    cells: dict[int, list[str]] = field(default_factory=dict)
    preamble: tuple[str, ...] = ()
    units: dict[int, str] = field(default_factory=dict)
    freq_column: Column | None = None
    stamps: tuple[str, ...] = ()

    @cached_property
    def headings(self) -> tuple[Heading, ...]:
        """What each column's name says, which is nothing without a header."""
        headings = parse_headings(self.names or [""] * self.width)
        units = (
            self.units.get(i) or (None if heading.unit else unit_of(heading.text, self.comments))
            for i, heading in enumerate(headings)
        )
        return tuple(
            parse_heading(heading.text, unit) if unit else heading
            for heading, unit in zip(headings, units, strict=True)
        )

    @cached_property
    def comments(self) -> list[str]:
        """The lines above the numbers, less the header."""
        header = r"""[\s,;|"']+""".join(map(re.escape, self.names[:3]))
        return [line for line in self.preamble if not (header and re.search(header, line[:999]))]

    def label(self, index: int) -> str:
        """A column, for a message."""
        return repr(self.heading(index)) if self.heading(index) else f"column {index}"

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.values.shape[1]

    def heading(self, index: int) -> str:
        """A column's name, which is empty without a header."""
        return self.names[index] if self.names else ""

    def find(self, choices: Sequence[str], among: Sequence[int] | None = None) -> int | None:
        """The column whose name, without its unit, is the earliest of `choices` to be present."""
        for simplify in (bare, _without_unit):
            names = [
                simplify(name) if among is None or i in among else ""
                for i, name in enumerate(self.names)
            ]
            for choice in choices:
                if choice in names:
                    return self._only(names, choice)
        return None

    def _only(self, names: list[str], name: str) -> int:
        if names.count(name) > 1:
            raise InputError(
                f"{self.path}: {names.count(name)} columns are named {name!r}; "
                "choose by index with `columns`"
            )
        return names.index(name)

    def index(self, column: Column) -> int:
        """The position of a column given by name, in any letter case, or by position."""
        if isinstance(column, int):
            if not 0 <= column < self.width:
                raise InputError(
                    f"{self.path} has no column {column}: they run from 0 to {self.width - 1}"
                )
            return column
        if not self.names:
            raise InputError(
                f"{self.path} has no header that names its {self.width} columns, so none is "
                f"called {column!r}; give indices from 0"
            )
        for simplify in (str, lambda name: "".join(words(name)), bare, _without_unit):
            names = [simplify(name) for name in self.names]
            if simplify(column) and simplify(column) in names:
                return self._only(names, simplify(column))
        raise InputError(f"{self.path} has no column {column!r}; {suggestion(column, self.names)}")

    def __getitem__(self, column: Column) -> np.ndarray:
        index = self.index(column)
        if index in self.text:
            line, cell = self.text[index]
            raise InputError(f"{self.path}, line {line}: {cell[:40]!r} is not a number")
        return self.values[:, index]

    @cached_property
    def freq_index(self) -> int:
        """The column of frequencies."""
        if self.freq_column is not None:
            return self.index(self.freq_column)
        return frequency_index(self.headings, self.values, self.path)

    @property
    def data_columns(self) -> list[int]:
        """Every column but frequencies, and row numbers or times."""
        counter = self.freq_index > 0 and np.all(self.values[1:, 0] == self.values[:-1, 0] + 1)
        return [
            i
            for i, heading in enumerate(self.headings)
            if i != self.freq_index and (i > 0 or not counter)
            if heading.quantity not in ("frequency", "time", "counter") or heading.name == "i"
            if heading.kind != "frequency"
        ]

    def freq(self, unit: str | None = None) -> np.ndarray:
        """The frequencies in MHz, in the file's order."""
        freq = self[self.freq_index]
        wrong = ~(np.isfinite(freq) & (freq >= 0))
        if wrong.any():
            line, value = self.lines[wrong][0], freq[wrong][0]
            raise InputError(f"{self.path}, line {line}: the frequency is {value:g}")
        heading = self.headings[self.freq_index]
        stated = None if heading.lone_letter else heading.unit  # f_c is the centre
        stated = stated or stated_unit(self.preamble, ["frequency"])
        why = "" if unit or stated else ", judged by their size"
        unit = unit or (stated.symbol if stated else unit_by_size(freq))
        if unit.casefold() not in ("hz", "khz", "mhz", "ghz"):
            raise InputError(
                f"{self.path}: {self.label(self.freq_index)} is in {unit}, but frequencies are "
                "needed; give `freq_column` or `freq_unit`"
            )
        symbol = unit[:-2].upper().replace("K", "k") + "Hz"
        note(self.path, f"frequency: {self.label(self.freq_index)}, in {symbol}{why}")
        return to_mhz(freq, unit, self.path)

    @property
    def listing(self) -> str:
        """The columns, for a message."""
        return ", ".join(self.names) or f"{self.width}, with no header"
