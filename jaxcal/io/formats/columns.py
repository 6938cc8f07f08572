"""Columns of numbers, found by name or by position."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError, suggestion

Column = str | int

_PER_MHZ = {"hz": 1e6, "khz": 1e3, "mhz": 1.0, "ghz": 1e-3}
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


def words(name: str) -> list[str]:
    """A heading's words, in lower case."""
    return re.findall(r"[^\W_]+", name.casefold())


def bare(name: str) -> str:
    """A heading without its case, punctuation or bracketed unit."""
    return "".join(words(_BRACKETS.sub("", name)))


def unit_in(heading: str) -> str | None:
    """The frequency unit that a heading states."""
    match = re.search(r"(?:^|[^a-z]|freq|frequency|^f|^nu)([kmg]?hz)(?![a-z])", heading.casefold())
    return match[1] if match else None


def to_mhz(freq: np.ndarray, unit: str | None, owner: object) -> np.ndarray:
    """Frequencies in MHz. With no unit, their size tells it."""
    if unit is None:
        top = freq.max()
        unit = "ghz" if top < 10 else "mhz" if top < 2e4 else "khz" if top < 2e6 else "hz"
    if unit.casefold() not in _PER_MHZ:
        raise InputError(f"{owner}: the frequency unit must be Hz, kHz, MHz or GHz, not {unit!r}")
    divisor = _PER_MHZ[unit.casefold()]
    # 0.0501 GHz is to be the same float as 50.1 MHz.
    return (freq * 1e3).round(11) if divisor < 1 else freq / divisor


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
    """

    path: Path
    names: tuple[str, ...]
    values: np.ndarray
    lines: np.ndarray
    text: dict[int, tuple[int, str]] = field(default_factory=dict)

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.values.shape[1]

    def heading(self, index: int) -> str:
        """A column's name, which is empty without a header."""
        return self.names[index] if self.names else ""

    def find(self, choices: Sequence[str]) -> int | None:
        """The column whose bare name is the earliest of `choices` to be present."""
        names = [bare(name) for name in self.names]
        return next((self._only(names, choice) for choice in choices if choice in names), None)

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
        for simplify in (str, lambda name: "".join(words(name)), bare):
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

    @property
    def freq_index(self) -> int:
        """Frequency comes first, unless the header puts it elsewhere, as after a row number."""
        named = (i for i, name in enumerate(self.names) if bare(name).startswith("freq"))
        return 0 if unit_in(self.heading(0)) else next(named, 0)

    @property
    def data_columns(self) -> list[int]:
        """Every column but the frequency and a row number before it."""
        counter = self.freq_index == 1 and bool(np.all(np.diff(self.values[:, 0]) == 1))
        return [i for i in range(int(counter), self.width) if i != self.freq_index]

    def freq(self, unit: str | None = None) -> np.ndarray:
        """The frequencies in MHz, in the file's order."""
        freq = self[self.freq_index]
        wrong = ~(np.isfinite(freq) & (freq >= 0))
        if wrong.any():
            line, value = self.lines[wrong][0], freq[wrong][0]
            raise InputError(f"{self.path}, line {line}: the frequency is {value:g}")
        return to_mhz(freq, unit or unit_in(self.heading(self.freq_index)), self.path)

    def weight_index(self, column: Column | None) -> int | None:
        """The column of weights: the one given, or else one named as such."""
        if column is not None:
            return self.index(column)
        return self.find(("weight", "weights", "wt", "wtcal", "flag", "flags", "flagged"))

    def value_columns(self, weights: Column | None) -> list[int]:
        """The data columns, less that of the weights."""
        return [i for i in self.data_columns if i != self.weight_index(weights)]

    @property
    def listing(self) -> str:
        """The columns, for a message."""
        return ", ".join(self.names) or f"{self.width}, with no header"

    def weights(self, column: Column | None) -> np.ndarray | None:
        """Each row's weight, zero if flagged. A column named `flag` is read the other way up."""
        index = self.weight_index(column)
        if index is None:
            return None
        if column is None and bare(self.names[index]).startswith("flag"):
            return (np.nan_to_num(self[index]) == 0).astype(float)
        wrong = ~(self[index] >= 0)
        if wrong.any():
            line, value = self.lines[wrong][0], self[index][wrong][0]
            raise InputError(
                f"{self.path}, line {line}: a weight must be zero or positive, not {value:g}"
            )
        return self[index]
