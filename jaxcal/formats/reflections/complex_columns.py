"""A complex S-parameter from two columns of a table, in the form that the file states."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxcal.data.reflection import REFERENCE_OHMS
from jaxcal.errors import InputError
from jaxcal.formats.keys import ComplexFile
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.tables.columns import Table
from jaxcal.formats.tables.headings import Heading
from jaxcal.formats.tables.preamble import stated_form, stated_unit
from jaxcal.formats.units import DEGREES, RADIANS, Unit, parse_unit

# In order of preference, where a file gives the same number in several forms.
_SIZES = ("mag", "db", "return loss", "insertion loss", "vswr", "mag²")
_PAIRS = [("real", "imag"), *((size, "phase") for size in _SIZES)]
_FORMATS = {"ri": "real", "ma": "mag", "db": "db"}
_GIVE_FORMAT = 'give format = "ri", "ma" or "db"'


def part_in(table: Table, index: int) -> str | None:
    """Which part of a complex number a column holds, if its heading says."""
    heading = table.headings[index]
    if heading.quantity not in (None, "scattering", "resistance", "counter"):
        return None
    if {"x", "xs", "reactance"}.intersection(heading.words) and heading.quantity == "resistance":
        return "imag"
    is_resistance = {"rs", "resistance"}.intersection(heading.words)
    return "real" if is_resistance else heading.form or ("mag" if heading.kind == "ratio" else None)


def is_transmission(heading: Heading) -> bool:
    """Whether a heading names what passes through a two-port."""
    is_named = re.search("transmi|thru|through|insertion", heading.name) is not None
    is_across = heading.port not in (None, "s11", "s22", "s33", "s44")
    return is_named or is_across or heading.form == "insertion loss"


def warn_if_no_phase(values: np.ndarray, path: Path) -> None:
    """An analyser that shows a magnitude saves zeros beside it."""
    if values.size > 1 and not values.imag.any() and np.all(values.real > 0):
        warn_about(path, "every phase is zero, so this may be a magnitude saved without its phase")


def best_pair(table: Table, columns: Sequence[int]) -> list[int]:
    """The two of several columns that give one complex number, or none if that is unclear."""
    if len(columns) == 2:
        return list(columns)
    direct = [i for i in columns if table.headings[i].quantity != "resistance"]
    # Beside an impedance and a standing-wave ratio, the phase is the impedance's.
    for group in ([i for i in direct if part_in(table, i) != "vswr"], columns):
        for pair in _PAIRS:
            first, second = ([i for i in group if part_in(table, i) == part] for part in pair)
            if first and second:
                return first + second if len(first) == len(second) == 1 else []
    return []


def complex_values(table: Table, pair: Sequence[int], keys: ComplexFile) -> tuple[np.ndarray, str]:
    """Two columns as complex numbers, and how they were read, in words."""
    first, second = pair
    if (part_in(table, second), part_in(table, first)) in _PAIRS:
        first, second = second, first
    form = _form(table, first, second, keys)
    both = f"{table.label(first)} and {table.label(second)}"
    with np.errstate(all="ignore"):
        size = _size(table, first, form)
        if form == "real":
            return size + 1j * _size(table, second, form), f"{both}, as real and imaginary parts"
        unit = _angle_unit(table, second, keys)
        words = form.replace("mag", "magnitude").replace("db", "dB")
        return size * np.exp(
            1j * unit.convert(table[second])
        ), f"{both}, as {words} and {unit.symbol}"


def is_impedance(table: Table, pair: Sequence[int]) -> bool:
    """Whether two columns give an impedance in ohms, and not a reflection."""
    return any(table.headings[i].quantity == "resistance" for i in pair)


def complex_column(table: Table, pair: Sequence[int], keys: ComplexFile, what: str) -> np.ndarray:
    """Two columns as an S-parameter. `what` it is, such as S11, is for the record."""
    values, words = complex_values(table, pair, keys)
    if what == "reflection" and not words.endswith("parts"):
        warn_if_no_phase(values, table.path)
    if is_impedance(table, pair):
        with np.errstate(all="ignore"):
            values = (values - REFERENCE_OHMS) / (values + REFERENCE_OHMS)
        words += " of an impedance"
    note(table.path, f"{what}: {words}")
    return values


def _form(table: Table, first: int, second: int, keys: ComplexFile) -> str:
    """What the first column is: the real part, or some measure of size."""
    parts = part_in(table, first), part_in(table, second)
    both = f"{table.label(first)} and {table.label(second)}"
    if keys.format:
        given = _FORMATS[keys.format]
        if parts in _PAIRS and parts[0] != given:
            if parts[0] not in _FORMATS.values():
                return str(parts[0])
            warn_about(table.path, f'format = "{keys.format}" is used, but the headings are {both}')
        return given
    if parts in _PAIRS:
        form = str(parts[0])
        in_db = stated_form(table.preamble) == "db" or stated_unit(table.preamble, ["decibel"])
        return "db" if form == "mag" and in_db and not table.headings[first].unit else form
    if (stated := stated_form(table.preamble)) and parts[0] in (None, _FORMATS[stated]):
        return _FORMATS[stated]
    hinted = not table.names and re.search(
        r"(?i)(?<![a-z])(?<!\d )(?<!\d)(db|deg|degrees|phase|mag|magnitude|vswr)(?![a-z])",
        " ".join(table.preamble[-1:]),
    )
    if hinted or not set(parts) <= {None, "real", "imag"} or (parts[0] and parts[0] == parts[1]):
        raise InputError(f"{table.path}: cannot tell the form of {both}; {_GIVE_FORMAT}")
    if parts == (None, None):
        _check_parts(table, first, second, both)
    if parts[0] == "imag" or parts[1] == "real":
        raise InputError(f"{table.path}: list the real part first in `columns`, not {both}")
    return "real"


def _check_parts(table: Table, first: int, second: int, both: str) -> None:
    """Real and imaginary parts are the default, where the numbers could be."""
    if np.mean(np.hypot(table[first], table[second]) > 2) > 0.5:
        raise InputError(
            f"{table.path}: {both} are too large for real and imaginary parts; {_GIVE_FORMAT}"
        )
    if not table[second].any() and table[first].any():
        warn_about(
            table.path,
            f"{table.label(second)} is all zero, so this may be a magnitude saved without its "
            'phase; if the value is real, give format = "ri"',
        )


def _size(table: Table, index: int, form: str) -> np.ndarray:
    values, unit = table[index], table.headings[index].unit
    if unit and unit.kind in ("ratio", "resistance"):
        values = unit.convert(values)
    if form in ("return loss", "insertion loss"):
        # A loss is written with either sign.
        return 10 ** (values / (20 if np.sum(values < 0) > np.sum(values > 0) else -20))
    if form == "mag" and np.mean(values < 0) > 0.5:
        raise InputError(
            f'{table.path}: {table.label(index)} is negative; for dB, give format = "db"'
        )
    if form == "vswr":
        return (values - 1) / (values + 1)
    return 10 ** (values / 20) if form == "db" else np.sqrt(values) if form == "mag²" else values


def _angle_unit(table: Table, index: int, keys: ComplexFile) -> Unit:
    unit = parse_unit(keys.angle_unit or "") or table.headings[index].unit
    unit = unit or stated_unit(table.preamble, ["angle"])
    if unit and unit.kind == "angle":
        return unit
    angles = table[index][np.isfinite(table[index])]
    if stated_form(table.preamble) or not angles.any():
        return DEGREES
    steps = abs(np.diff(angles))
    within_a_turn = abs(angles) <= 2.001 * np.pi
    # Only radians jump by nearly 2π, as they wrap.
    if within_a_turn.all() and np.any(steps > 1.5 * np.pi):
        return RADIANS
    wraps_as_degrees = np.all(abs(angles) <= 360) and np.any(steps > 270)
    # Unwrapped radians may start anywhere, but step by over π only across a gap in the sweep.
    may_be_unwrapped = np.sum(steps > np.pi) <= steps.size / 2
    if within_a_turn.all() or (may_be_unwrapped and not wraps_as_degrees):
        warn_about(
            table.path,
            f"{table.label(index)} gives no unit and is read as degrees, but its angles, from "
            f"{angles[0]:.3g} to {angles[-1]:.3g}, may be radians; "
            'give angle_unit = "rad" or "deg"',
        )
    return DEGREES
