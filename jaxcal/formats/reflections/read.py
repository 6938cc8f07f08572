"""Reads a reflection from a Touchstone file or a table."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxcal.data.reflection import MeasuredReflection
from jaxcal.data.traces import Trace
from jaxcal.errors import InputError
from jaxcal.formats.files import Files
from jaxcal.formats.keys import ReflectionFile, validate
from jaxcal.formats.notes import note, show, warn_about
from jaxcal.formats.reflections.complex_columns import (
    best_pair,
    complex_column,
    is_impedance,
    is_transmission,
    part_in,
    warn_if_no_phase,
)
from jaxcal.formats.reflections.networks import (
    is_network,
    is_placeholder,
    load_matrices,
    load_network,
)
from jaxcal.formats.reflections.reference import reference_columns, reference_ohms, renormalised
from jaxcal.formats.reflections.repeats import without_repeats
from jaxcal.formats.tables.by_frequency import open_table, unflagged, value_columns
from jaxcal.formats.tables.columns import Column, Table
from jaxcal.formats.tables.headings import Heading, parse_heading
from jaxcal.formats.text import read_text

_REFLECTIONS = ("s11", "s22", "s33", "s44")
_STATED_QUANTITY = re.compile(
    r"(?i)\W*(?:parameter|measurement|quantity|result|trace|format|data)(?: type)? ?[:=,;\t](.*)"
)
_NOT_REFLECTIONS = ("q", "variance", "sigma", "temperature", "temperature²", "power", "other")
# What else a field solver or a VNA exports in two columns: Y11, Z21, fields, gains and so on.
_OTHER_RESULTS = re.compile(
    r"(?i)(?<![a-z])(?:[yf][(\[_ ]*\d(?:\(\d\))?,? ?\d|z[(\[_ ]*(\d)(?:\(\d\))?,? ?(?!\1)\d|y_?in"
    r"|[eh][-_ ]?(?:theta|phi|field)|probe \(|gain|directivity|efficiency|beam|balance|energy"
    r"|eps|epsilon|coupling|isolation|/ ?[va](?:/m)? \[.*|v?swr\d? \[(?:re|im))(?![a-z])"
)


def read_reflection(
    path: Path | str,
    *,
    columns: Sequence[Column] | None = None,
    weights: Column | None = None,
    freq_unit: str | None = None,
    port: int | None = None,
    format: str | None = None,
    impedance: float | None = None,
    angle_unit: str | None = None,
    freq_column: Column | None = None,
    flags: Column | None = None,
    group: str | None = None,
) -> MeasuredReflection:
    """Read a reflection as measured, renormalised to 50 Ω. The options are those of a run file."""
    options = {"columns": columns, "weights": weights, "freq_unit": freq_unit}
    options |= {
        "angle_unit": angle_unit,
        "freq_column": freq_column,
        "flags": flags,
        "group": group,
    }
    table = {"file": path, "port": port, "format": format, "impedance": impedance} | options
    return load_reflection(validate(ReflectionFile, table, path), Files())


def load_reflection(keys: ReflectionFile, files: Files) -> MeasuredReflection:
    """The reflection that a run file's entry names."""
    reflection = _read(keys, files)
    label = "Γ" if keys.columns is None else f"Γ ({keys.columns[0]})"
    show(files.path(keys.file), Trace(label, reflection.freq, reflection.s11))
    return reflection


def _read(keys: ReflectionFile, files: Files) -> MeasuredReflection:
    path = files.path(keys.file)
    if is_network(keys, files):
        freq, matrices, stated = load_matrices(keys, files)
        port = _measured_port(stated, keys.port, path) - 1
        if stated.shape[-1] == 1:
            _warn_if_transmission(files.parse(keys.file, read_text)[:20_000].split("\n"), path)
            if load_network(keys, files).format != "ri":
                warn_if_no_phase(stated, path)
        return MeasuredReflection(freq, matrices[:, port, port], str(path))
    table = open_table(keys.file, keys, files)
    pair = _pair(table, keys)
    s11 = complex_column(table, pair, keys, "reflection")
    if not keys.columns and not any(heading.port for heading in table.headings):
        _warn_if_transmission(table.preamble, path)
        _warn_if_another_quantity(table, pair)
    if keys.port and len({h.port for h in table.headings} - {None}) > 1 and is_placeholder(s11):
        raise InputError(
            f"{path}: port {keys.port} was not measured: every value is {s11[0].real:g}"
        )
    freq, rows = unflagged(table, keys, pair)
    s11 = s11[rows]
    if not is_impedance(table, pair):
        port = int((table.headings[pair[0]].port or "s1")[1])
        s11 = renormalised(s11, reference_ohms(table, pair, port, keys.impedance, rows), path)
    first = table.heading(pair[0]) or f"column {pair[0]}"
    name = f"{path} ({first})" if keys.columns else str(path)
    return MeasuredReflection(*without_repeats(freq, s11, path), name)


def _warn_if_transmission(lines: Sequence[str], path: Path) -> None:
    """An analyser saves whichever trace it shows, and says which only in a comment."""
    named = set(re.findall(r"(?i)(?<![a-z])s([1-4])([1-4])(?!\d)", " ".join(lines)))
    if named and all(out != into for out, into in named):
        warn_about(
            path, f"its comments name S{''.join(max(named))}, a transmission, and no reflection"
        )


def _warn_if_another_quantity(table: Table, pair: list[int]) -> None:
    """A comment such as "Parameter: Z11" may be all that says what the columns are."""
    for line in () if is_impedance(table, pair) else table.comments:
        if (stated := _STATED_QUANTITY.match(line[:200])) and "S11" not in line.upper():
            heading = parse_heading(stated[1])
            is_ohms = heading.quantity == "resistance" or re.search(r"(?i)r ?\+ ?jx", stated[1])
            if is_ohms or _is_another_quantity(heading):
                warn_about(
                    table.path, f"it says {line.strip()[:60]!r}, but is read as a reflection"
                )


def _measured_port(matrices: np.ndarray, port: int | None, path: Path) -> int:
    """The port that was asked for, if the analyser measured it."""
    ports = matrices.shape[-1]
    if port is not None and port > ports:
        raise InputError(f"{path} has no port {port}; its ports run from 1 to {ports}")
    if ports == 1:
        return 1
    measured = [n + 1 for n in range(ports) if not is_placeholder(matrices[:, n, n])]
    if port is None:
        only = ", the only one that was measured" * (len(measured) == 1)
        choice = next(iter(measured), 1)
        raise InputError(f"{path} has {ports} ports: choose one, with port = {choice}{only}")
    if port not in measured:
        raise InputError(
            f"{path}: port {port} was not measured: its reflection is exactly "
            f"{abs(matrices[0, port - 1, port - 1]):.0f} at every frequency"
            + "".join(f"; use port = {other}" for other in measured[:1])
        )
    note(path, f"reflection: port {port}")
    return port


def _pair(table: Table, keys: ReflectionFile) -> list[int]:
    columns = value_columns(table, keys)
    if not keys.columns:
        columns = [i for i in columns if i not in reference_columns(table)]
    if keys.columns and len(columns) != 2:
        raise InputError(
            f"{table.path}: a reflection takes two columns, such as its real and imaginary parts"
        )
    pair = columns if keys.columns else best_pair(table, _of_one_port(table, columns, keys.port))
    if not pair:
        raise InputError(
            f"{table.path}: cannot tell which two of its columns ({table.listing}) are the "
            "reflection; it needs real and imaginary parts, or magnitude and phase; give `columns`"
        )
    for heading in (table.headings[i] for i in pair):
        if (passes := is_transmission(heading)) or _is_another_quantity(heading):
            finding = f"{heading.text!r} is {'a transmission, ' * passes}not a reflection"
            if not keys.columns:
                raise InputError(f"{table.path}: {finding}; to use it anyway, name it in `columns`")
            warn_about(table.path, f"by its heading, {finding}")
            break
    return pair


def _is_another_quantity(heading: Heading) -> bool:
    if heading.quantity in _NOT_REFLECTIONS or heading.name == "loss":
        return True
    return not heading.port and _OTHER_RESULTS.search(heading.text[:200]) is not None


def _of_one_port(table: Table, columns: list[int], port: int | None) -> list[int]:
    """The columns that could be the reflection."""
    ports = [name for name in _REFLECTIONS if any(table.headings[i].port == name for i in columns)]
    if port is not None and (ports or port > 1):
        ports = [f"s{port}{port}"]
    if len(ports) > 1:
        raise InputError(
            f"{table.path} has {' and '.join(ports).upper()}: choose with `port` or `columns`"
        )
    if ports:
        own = [i for i in columns if table.headings[i].port == ports[0]]
        unlabelled = [i for i in columns if not table.headings[i].port]
        return sorted(own + unlabelled) if len(own) == 1 else own
    if len(columns) > 2 and table.names:
        return [i for i in columns if part_in(table, i) and not is_transmission(table.headings[i])]
    return columns
