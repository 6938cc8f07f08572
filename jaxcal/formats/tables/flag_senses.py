"""Which columns of a table say what rows to use, and in which sense."""

import numpy as np

from jaxcal.formats.tables.columns import Table
from jaxcal.formats.tables.vocabulary import stated_sense

SENSES = ("weight", "count", "good", "flag", "mask")
_TALLIES = {"n", "num", "count"}
_SHARES = {"fraction", "frac", "occupancy"}


def sense_of(table: Table, index: int) -> str | None:
    """One of `SENSES`, "share" for the fraction that was flagged, or None for other data."""
    heading, values = table.headings[index], table.values[:, index]
    sense = heading.quantity
    whole = bool(np.all((values == values.round()) | np.isnan(values)))
    if sense not in SENSES:
        return _by_company(table, index, whole)
    if sense == "weight":
        return sense
    if sense == "count":
        # "count" and "n" may also be the spectrum itself, or the row's number.
        is_plain = heading.name not in ("count", "n", "samples")
        return sense if is_plain or (whole and table.width > 2 and index > 0) else None
    if sense != "good" and _SHARES.intersection(heading.words):
        return "share" if np.nan_to_num(values).max() <= 1 else None
    if heading.name not in ("flag", "flags", "flagged") and (
        not whole or (sense != "good" and _TALLIES.intersection(heading.words))
    ):
        return None
    return legend_of(table, index) or sense


def legend_of(table: Table, index: int) -> str | None:
    """The sense that a column's heading spells out, or a comment such as "flag: 1 = good"."""
    name = table.heading(index).casefold()
    about = [line for line in table.comments if name and name in line.casefold()]
    return next(filter(None, map(stated_sense, [name, *about])), None)


def _by_company(table: Table, index: int, whole: bool) -> str | None:
    """Names that mean something else, unless they stand beside a measurement."""
    name, values = table.heading(index), table.values[:, index]
    quantities = {heading.quantity for heading in table.headings}
    if index in table.text or quantities.isdisjoint(("q", "temperature")):
        return None
    if name == "w" and "frequency" in quantities and np.all(values >= 0):
        return "weight"
    if name.casefold() == "counts" and whole and "frequency" in quantities:
        return "count"
    is_code = name.casefold() in ("error", "err") and whole and np.mean(values == 0) > 0.5
    return "flag" if is_code and "frequency" not in quantities else None


def looks_like_flags(values: np.ndarray) -> bool:
    """Whether a column is all 0 and 1, or counts that are now and then zero."""
    if not np.all((values >= 0) & (values == values.round())) or values.all() or not values.any():
        return False
    return bool(values.max() == 1 or 2 * np.unique(values).size <= values.size)
