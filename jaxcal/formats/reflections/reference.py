"""The impedance to which a table's S-parameters are referred, wherever the table states it."""

import re

import numpy as np

from jaxcal.data.reflection import REFERENCE_OHMS
from jaxcal.errors import InputError
from jaxcal.formats.keys import ComplexFile
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.reflections.complex_columns import best_pair, complex_values, part_in
from jaxcal.formats.tables.columns import Table
from jaxcal.formats.units import spelled_out

_NAMES = (
    r"z[ _]?[0o]|z[ _]?ref(?:erence)?|z[ _]?port|port[ _]?z|r[ _]?(?:ref|0)|ref(?:erence)?[ _]ohms?"
    r"|(?:ref(?:erence)?|system|port|(?:re)?normali[sz](?:ing|ation))[ ._]{0,2}(?:\d )?"
    r"(?:imp(?:edance)?s?|resistance|z)"
)
_HEADING = re.compile(rf"(?i)(?<![a-z])(?:{_NAMES})(?:re|im|real|imag)?(?![a-z])")
_NUMBER = r"(\d{1,9}(?:[.,]\d{1,20}|\.)?(?:e[-+]?\d{1,2})?)(?![\d.]|e\d)"
_STATEMENT = re.compile(
    rf"(?i)(?:(?<![a-z])(?:{_NAMES})\.?(?:[(\[]\d[)\]])?+(?:\W*ohm)?(?: is| of)?[^\w.]+"
    r"|hz\s+s\s+(?:db|ma|ri)\s+r\s*"
    r"|^\W*impedance(?:\W*ohm)?[^\w.]+(?=[\d.,e+]+\W*(?:ohm|$))"
    r"|(?:^\W*reference|(?:normali[sz]ed|refer\w+|relative) to)[^\w.]+(?=[\d.,e+]+\W*ohm))"
    rf"{_NUMBER}\s*(k(?=ohm))?(?:([-+]) ?(?=[\d.]+ ?[ij]\b|j)j?{_NUMBER})?"
)
_MENTION = re.compile(r"(?i)\bref(?:erence)?[ ._]{0,2}imp|^\W*characteristic impedance")
# CST lists a model's variables, of which one may be a length called z0.
_VARIABLES = re.compile(r"\W*Parameters = \{")
_IN_A_HEADING = re.compile(rf"(?i)(?:[(\[@]|ref\w*\W) ?{_NUMBER}\s*(k?)ohm(?! ?[a-z])")
# Power waves and travelling waves differ by about this much of Γ when the reference is complex.
_NEARLY_REAL = 1e-3


def reference_columns(table: Table) -> list[int]:
    """The columns that hold the reference impedance, such as CST's "Ref.Imp. [Re]"."""
    return [
        index
        for index, heading in enumerate(table.headings)
        if _HEADING.search(heading.text[:200]) and not heading.port
        if not re.search(r"= ?\d|\d\d ?ohm", spelled_out(heading.text[:200]))
    ]


def stated_references(
    table: Table, used: list[int], port: int | None = None
) -> list[np.ndarray | complex]:
    """Every reference impedance that is stated for the `used` columns, in ohms.

    One from a column has a value for each row. With `port`, other ports' columns are passed over.
    """
    found: list[np.ndarray | complex] = []
    references = reference_columns(table)
    lines = [line for line in table.comments if not (references and _VARIABLES.match(line))]
    lines += [name for index, name in enumerate(table.names) if index not in references]
    matches = [_STATEMENT.search(spelled_out(line[:200])) for line in lines]
    # "S11 (75 ohm)" states a reference, but "S11 of the 75 ohm load" names a device.
    matches += [_IN_A_HEADING.search(spelled_out(table.heading(i)[:200])) for i in used]
    for match in filter(None, matches):
        ohms: complex = float(match[1].replace(",", ".")) * (1e3 if match[2] else 1)
        if match.re is _STATEMENT and match[4]:
            ohms += 1j * float(match[3] + match[4].replace(",", "."))
        found += [ohms] if ohms else []
    by_port: dict[str, list[int]] = {}
    for index in references:
        digits = re.findall(r"(?<!\d)[1-9](?!\d)", table.heading(index))
        by_port.setdefault("".join(digits[:1]), []).append(index)
    if str(port) in by_port:
        by_port = {str(port): by_port[str(port)]}
    return found + [_in_columns(table, columns) for columns in by_port.values()]


def _in_columns(table: Table, columns: list[int]) -> np.ndarray:
    if len(columns) == 1 and part_in(table, columns[0]) in (None, "real", "mag"):
        unit = table.headings[columns[0]].unit
        return unit.convert(table[columns[0]]) if unit else table[columns[0]]
    if not (pair := best_pair(table, columns)):
        labels = ", ".join(map(table.label, columns))
        raise InputError(f"{table.path}: cannot tell the reference impedance from {labels}")
    return complex_values(table, pair, ComplexFile(file=str(table.path)))[0]


def reference_ohms(
    table: Table, used: list[int], port: int, given: float | None, rows: np.ndarray
) -> np.ndarray:
    """The reference impedance in `rows`: that `given`, or else that stated, or else 50 Ω."""
    size = len(table.values)
    stated = [np.broadcast_to(each, size)[rows] for each in stated_references(table, used, port)]
    if given is not None:
        if other := [each for each in stated if not np.allclose(each, given)]:
            warn_about(
                table.path,
                f"it states a reference impedance of {other[0][0].real:g} Ω, but `impedance` "
                f"says {given:g} Ω, which is used",
            )
        return np.full(rows.size, given)
    if not stated:
        _warn_if_not_50_ohms(table, used)
        return np.full(rows.size, REFERENCE_OHMS)
    ohms = stated[-1]
    if not np.all(np.isfinite(ohms) & (ohms.real > 0)):
        raise InputError(f"{table.path}: its reference impedance must be positive in every row")
    if other := [each for each in stated if not np.allclose(each, ohms, 1e-3)]:
        raise InputError(
            f"{table.path} states two reference impedances, {other[0][0].real:g} Ω and "
            f"{ohms[0].real:g} Ω; give `impedance`"
        )
    if np.any(abs(ohms.imag) > _NEARLY_REAL * ohms.real):
        warn_about(
            table.path,
            "its reference impedance is complex, and is taken to define power waves; to be sure, "
            "export the reflection against 50 Ω",
        )
    return ohms


def _warn_if_not_50_ohms(table: Table, used: list[int]) -> None:
    """Warn of a comment, or a column of constant ohms, that may give another reference."""
    hints = [line.strip() for line in table.comments if _MENTION.search(line[:200])]
    hints = [line for line in hints if not re.search(r"(?<![\d.])50(?!\d)", line)]
    for index, heading in enumerate(table.headings):
        values = set(table.values[:, index].tolist())
        is_ohms = heading.quantity == "resistance" and part_in(table, index) is None
        if is_ohms and index not in used and len(values) == 1 and REFERENCE_OHMS not in values:
            hints.append(heading.text)
    if hints:
        warn_about(
            table.path,
            f"its reference impedance is taken as 50 Ω, but {hints[0][:80]!r} may say otherwise; "
            "give `impedance`",
        )


def renormalised(s11: np.ndarray, ohms: np.ndarray, path: object) -> np.ndarray:
    """A reflection against 50 Ω, from one against `ohms`, by Z = (Z₀* + Z₀Γ)/(1 − Γ)."""
    if np.all(ohms == REFERENCE_OHMS):
        return s11
    note(str(path), f"renormalised from a reference impedance of {ohms[0].real:g} Ω")
    with np.errstate(all="ignore"):
        voltage = ohms.conj() + ohms * s11
        current = REFERENCE_OHMS * (1 - s11)
        return (voltage - current) / (voltage + current)
