"""Finds which of a table's columns is the frequency."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.tables.headings import Heading

_CENTRES = {"centre", "center", "mid", "mean", "c"}
_NOT_FIRST = {"time", "other", "q", "temperature", "scattering", "power", "flag", "weight"}


def counts_rows(values: np.ndarray) -> bool:
    """Whether a column only numbers the rows, from 0 or 1."""
    return values[0] in (0, 1) and bool(np.array_equal(values, values[0] + np.arange(values.size)))


def frequency_index(headings: Sequence[Heading], values: np.ndarray, path: Path) -> int:
    """The column headed as a frequency, or else the first, unless that is plainly not one."""
    named = [i for i, heading in enumerate(headings) if heading.quantity == "frequency"]
    centres = [i for i in named if _CENTRES.intersection(headings[i].words)]
    varying = [i for i in named if np.any(values[:, i] != values[0, i])]
    named = [i for i in centres if i in varying] or varying or named
    if named and all(_in_proportion(values[:, named[0]], values[:, i]) for i in named[1:]):
        return next((i for i in named if headings[i].unit), named[0])
    if named:
        problem = f"{' and '.join(repr(headings[i].text) for i in named)} are all frequencies"
    elif headings[0].quantity in _NOT_FIRST or _is_counter(headings[0], values):
        what = repr(headings[0].text) if headings[0].text else "a row number"
        problem = f"no column is headed as the frequency, and the first is {what}"
    else:
        return 0
    raise InputError(f"{path}: {problem}; choose with `freq_column`")


def _in_proportion(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two columns differ by no more than their unit."""
    with np.errstate(all="ignore"):
        return any(np.allclose(first, second * 1e3**n, 1e-4, 0, True) for n in range(-3, 4))


def _is_counter(heading: Heading, values: np.ndarray) -> bool:
    if len(values) < 2:
        return False
    if heading.quantity == "counter":
        return bool(np.all(values[:, 0] == values[:, 0].round()))
    if len(values) < 4 or values.shape[1] < 3 or not counts_rows(values[:, 0]):
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(values[:, 1])
        return bool(values[0, 1] >= 0 and steps[0] > 0 and np.allclose(steps, steps[0], 1e-2, 0))
