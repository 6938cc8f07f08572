"""Which rows of a table are flagged: every weight, flag, mask and count, in its own sense."""

import re
from collections.abc import Sequence

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.tables.cells import is_missing, is_number
from jaxcal.formats.tables.columns import Column, Table
from jaxcal.formats.tables.flag_senses import SENSES, sense_of

_ANSWERS = dict.fromkeys(("yes", "y", "t", "true", "x", "*", "ja", "wahr", "oui", "vrai"), 1.0)
_ANSWERS |= dict.fromkeys(("no", "n", "f", "false", "nein", "falsch", "non", "faux"), 0.0)
_SOUND = {
    "ok",
    "okay",
    "good",
    "g",
    "valid",
    "normal",
    "pass",
    "clean",
    "none",
    "keep",
    "unflagged",
}
_FAULTY = ("bad", "err", "fa", "invalid", "rfi", "flag", "mask", "open", "short", "over", "timeout")


def flag_columns(table: Table, *named: Column | None) -> list[int]:
    """The columns that say which rows to use: those named, and those headed as such."""
    given = [table.index(column) for column in named if column is not None]
    headed = [i for i in range(table.width) if i not in given and sense_of(table, i)]
    return given + headed


def row_weights(
    table: Table, weights: Column | None, flags: Column | None, used: Sequence[int]
) -> np.ndarray | None:
    """Each row's weight, zero if anything flags it. `used` are the columns that are being read."""
    as_weights, as_flags = (None if key is None else table.index(key) for key in (weights, flags))
    factors = {}
    for index in flag_columns(table, weights, flags):
        given = index in (as_weights, as_flags)
        if given or not (index in used or is_about_another(table, index, used)):
            sense = "flag" if index == as_flags else sense_of(table, index)
            if index == as_weights:
                sense = _sense_as_weights(table, index)
            factors[index] = _factor(table, index, sense)
    if not factors:
        return None
    # Weights already allow for the number of samples, so only one column sets the size.
    order = sorted(factors, key=lambda i: (i != as_weights, table.headings[i].quantity != "weight"))
    sizes = next((factors[i] for i in order if not np.isin(factors[i], (0, 1)).all()), 1.0)
    return np.where(np.all([factor > 0 for factor in factors.values()], axis=0), sizes, 0.0)


def is_about_another(table: Table, index: int, used: Sequence[int]) -> bool:
    """Whether a column like "hot_flag" shares its name with other data, and not with these."""

    def shares(other: int) -> bool:
        first, second = table.headings[index], table.headings[other]
        same_port = first.port is not None and first.port == second.port
        return same_port or not set(first.words).isdisjoint(second.words)

    about_data = (*SENSES, "frequency", "variance", "sigma", "precision")
    data = (i for i, heading in enumerate(table.headings) if heading.quantity not in about_data)
    return any(shares(i) for i in data if i != index) and not any(map(shares, used))


def _sense_as_weights(table: Table, index: int) -> str:
    """`weights` keeps the rows that are not zero, but a heading such as "flag" says otherwise."""
    if sense_of(table, index) != "flag":
        return "good" if index in table.text else "weight"
    marked = np.count_nonzero(np.nan_to_num(_marks(table, index, 0.0)))
    if 2 * marked <= len(table.values):
        note(table.path, f"{table.label(index)} is given as `weights`, but holds flags")
        return "flag"
    warn_about(
        table.path,
        f"{table.label(index)} is given as `weights`, so its rows of zero are flagged; "
        "if it is the others that are bad, give it as `flags`",
    )
    return "weight"


def _factor(table: Table, index: int, sense: str | None) -> np.ndarray:
    if sense in ("weight", "count"):
        factor = table[index] if sense == "weight" else np.nan_to_num(table[index])
        if (wrong := ~(factor >= 0)).any():
            raise InputError(
                f"{table.path}, line {table.lines[wrong][0]}: a {sense} must be zero or positive, "
                f"not {factor[wrong][0]:g}"
            )
    elif sense == "share":
        factor = (table[index] != 1).astype(float)
    elif sense == "good":
        factor = (np.nan_to_num(_marks(table, index, 1.0)) != 0).astype(float)
    else:
        factor = (np.nan_to_num(_marks(table, index, 0.0)) == 0).astype(float)
        if sense == "mask" and index not in table.text:
            factor = _from_mask(table, index, factor)
    why = "is set" if sense in ("flag", "mask") else "is 1" if sense == "share" else "is zero"
    note(
        table.path,
        f"{np.sum(factor == 0)} of {factor.size} rows flagged where {table.label(index)} {why}",
    )
    return factor


def _from_mask(table: Table, index: int, is_zero: np.ndarray) -> np.ndarray:
    """Some masks mark what to drop, as NumPy's do, and some what to keep."""
    name = table.heading(index)
    if not is_zero.any() or is_zero.all():
        if np.ptp(np.nan_to_num(table[index])) > 0:
            warn_about(table.path, f"{name!r} varies, but is never zero, so it flags nothing")
        return np.ones(is_zero.size)
    cure = f'give flags = "{name}" if zero is good, or weights = "{name}" if zero is bad'
    if is_zero.mean() <= 0.5:
        raise InputError(f"{table.path}: cannot tell which rows {name!r} flags; {cure}")
    warn_about(table.path, f"the rows where {name!r} is not zero are flagged; to confirm, {cure}")
    return is_zero


def _marks(table: Table, index: int, sound: float) -> np.ndarray:
    """A column as numbers. A word such as "OK" becomes `sound`, and "bad" its opposite."""
    marks = table.values[:, index].copy()
    is_mask = table.headings[index].quantity == "mask"
    for row, cell in enumerate(table.cells.get(index, ())):
        word = cell.casefold().rstrip(".")
        if word in _SOUND or (word.startswith(_FAULTY) and word not in _ANSWERS):
            marks[row] = sound if word in _SOUND else 1 - sound
        elif word in _ANSWERS and not is_mask:
            marks[row] = _ANSWERS[word]
        elif re.fullmatch(r"0x[\da-f]{1,16}", word):
            marks[row] = int(word, 16)
        elif not (is_number(cell) or is_missing(cell)):
            if not is_mask and not sound:
                marks[row] = 1  # a flag that gives its reason
            elif not is_mask:
                raise InputError(
                    f"{table.path}, line {table.lines[row]}: {cell[:40]!r} is neither yes nor no"
                )
            elif len(set(table.cells[index])) > 1:
                warn_about(table.path, f"{table.label(index)} holds words that are not understood")
                break
    return marks
