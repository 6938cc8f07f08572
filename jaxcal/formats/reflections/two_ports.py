"""The S-parameters of a two-port, in a Touchstone file or a table."""

from pathlib import Path

import numpy as np

from jaxcal.data.reflection import REFERENCE_OHMS
from jaxcal.errors import InputError
from jaxcal.formats.files import Files
from jaxcal.formats.keys import CableFile
from jaxcal.formats.notes import note
from jaxcal.formats.reflections.complex_columns import best_pair, complex_column
from jaxcal.formats.reflections.networks import (
    is_network,
    is_placeholder,
    is_zero,
    load_matrices,
)
from jaxcal.formats.reflections.reference import reference_columns, stated_references
from jaxcal.formats.reflections.repeats import without_repeats
from jaxcal.formats.tables.by_frequency import open_table, unflagged, value_columns
from jaxcal.formats.tables.columns import Table

_BY_POSITION = {2: ["s21"], 6: ["s11", "s12s21", "s22"], 8: ["s11", "s21", "s12", "s22"]}
_Parameters = dict[str, np.ndarray]


def two_port_parameters(keys: CableFile, files: Files) -> tuple[np.ndarray, list[np.ndarray]]:
    """The rising frequencies, and S11, S12·S21 and S22, with ports as the file numbers them."""
    path = files.path(keys.file)
    if is_network(keys, files):
        freq, s, stated = load_matrices(keys, files)
        if s.shape[-1] != 2:
            raise InputError(f"{path}: a cable has two ports, not {s.shape[-1]}")
        found, raw = (
            {f"s{i + 1}{j + 1}": matrices[:, i, j] for i, j in np.ndindex(2, 2)}
            for matrices in (s, stated)
        )
    else:
        freq, found = _from_table(open_table(keys.file, keys, files), keys)
        raw = found
    return freq, _completed(_measured(found, raw, keys, path), keys, path)


def _measured(found: _Parameters, raw: _Parameters, keys: CableFile, path: Path) -> _Parameters:
    """The parameters, less those for which a one-path analyser writes placeholders."""
    paths = [name for name in raw if name not in ("s11", "s22")]
    if all(is_zero(raw[name]) for name in paths):
        raise InputError(f"{path}: the transmission is all zero, so it was not measured")
    for unmeasured, port, other in (("s12", "s22", "s21"), ("s21", "s11", "s12")):
        if unmeasured not in raw or other not in raw or is_zero(raw[other]):
            continue
        if is_zero(raw[unmeasured]) or is_placeholder(raw[unmeasured]) > is_placeholder(raw[other]):
            gone = [
                name for name in (unmeasured, port) if name in raw and is_placeholder(raw[name])
            ]
            if not keys.symmetric:
                raise InputError(
                    f"{path}: {' and '.join(map(str.upper, gone))} are all zero, as a one-path "
                    "analyser writes them; measure both ways, or if the two-port is the same from "
                    "either end, give symmetric = true"
                )
            return {name.replace("s12", "s21"): found[name] for name in raw if name not in gone}
    return found


def _completed(found: _Parameters, keys: CableFile, path: Path) -> list[np.ndarray]:
    if "s12s21" in found or ("s12" in found and "s21" in found):
        through = found["s12s21"] if "s12s21" in found else found["s12"] * found["s21"]
    else:
        through = found["s21"] ** 2
        note(path, "one transmission only: taken as reciprocal")
    ends = [found[name] for name in ("s11", "s22") if name in found]
    if len(ends) == 1 and not keys.symmetric:
        raise InputError(
            f"{path} has the reflection of only one port; measure both, or if the two-port is "
            "the same from either end, give symmetric = true"
        )
    if len(ends) < 2:
        note(path, "taken as the same from either end" if ends else "taken as matched")
    ends = ends or [np.zeros_like(through)]
    return [ends[0], through, ends[-1]]


def _from_table(table: Table, keys: CableFile) -> tuple[np.ndarray, _Parameters]:
    pairs = _pairs(table, keys)
    for ohms in stated_references(table, [i for pair in pairs.values() for i in pair]):
        if not np.allclose(ohms, REFERENCE_OHMS):
            raise InputError(
                f"{table.path} is against {np.max(np.real(ohms)):g} Ω, by its reference impedance; "
                "save it as Touchstone, or at 50 Ω"
            )
    if "s21" not in pairs and "s12" in pairs and "s12s21" not in pairs:
        # EDGES's tables of its semi-rigid cable call the product rig_s12.
        if not keys.transmission and "rig" not in table.headings[pairs["s12"][0]].words:
            raise InputError(
                f"{table.path}: an S12 with no S21 may stand for the product S12·S21; "
                'give transmission = "product" or "one_way"'
            )
        pairs["s12s21"] = pairs.pop("s12")
    single = [name for name in pairs if name not in ("s11", "s22")]
    if keys.transmission and len(single) == 1:
        pairs["s12s21" if keys.transmission == "product" else "s21"] = pairs.pop(single[0])
    freq, rows = unflagged(table, keys, [i for pair in pairs.values() for i in pair])
    columns = [
        complex_column(table, pair, keys, name.upper().replace("2S", "2·S"))[rows]
        for name, pair in pairs.items()
    ]
    freq, values = without_repeats(freq, np.transpose(columns), table.path)
    return freq, dict(zip(pairs, values.T, strict=True))


def _pairs(table: Table, keys: CableFile) -> dict[str, list[int]]:
    """Each parameter's two columns: by their headings, or where those do not say, by position."""
    columns = [i for i in value_columns(table, keys) if i not in reference_columns(table)]
    headings = [table.headings[i] for i in columns]
    ports = [h.port or ("s21" if h.form == "insertion loss" else None) for h in headings]
    if len(columns) in _BY_POSITION and not all(ports):
        names = _BY_POSITION[len(columns)]
        stated = [ports[2 * n] or ports[2 * n + 1] or name for n, name in enumerate(names)]
        pairs = {name: columns[2 * n : 2 * n + 2] for n, name in enumerate(stated)}
        pairs = pairs if len(pairs) == len(names) else {}
        if len(columns) == 2 and not any(ports) and not keys.transmission:
            raise InputError(
                f"{table.path} does not say what its two columns are; for S21, give "
                'transmission = "one_way", or for S12·S21, "product"'
            )
    else:
        pairs = {
            port: best_pair(table, [i for i in columns if table.headings[i].port == port])
            for port in ("s11", "s21", "s12", "s12s21", "s22")
            if port in ports
        }
    if not all(pairs.values()) or set(pairs) <= {"s11", "s22"} or not pairs.keys() <= {
        *_BY_POSITION[6], *_BY_POSITION[8],
    }:  # fmt: skip
        raise InputError(
            f"{table.path}: a two-port takes two columns, such as real and imaginary parts, for "
            "each of S11, S12·S21 and S22, or of S11, S21, S12 and S22, or for S21 alone; "
            f"choose them with `columns` from its own ({table.listing})"
        )
    return pairs
