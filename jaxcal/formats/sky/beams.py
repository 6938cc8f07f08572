"""Beams, from arrays, from a table or from a solver's exports."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.drift_scan.beam import Beam
from jaxcal.data.limits import MAX_BINARY_BYTES, MAX_SAMPLES, check_limit
from jaxcal.data.traces import Trace
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import open_arrays
from jaxcal.formats.files import holds_arrays
from jaxcal.formats.sky.far_fields import Pattern, find_parser
from jaxcal.formats.tables.angles import angle_column
from jaxcal.formats.tables.delimited import read_table
from jaxcal.formats.text import check_file, read_text
from jaxcal.formats.understanding import note, show
from jaxcal.formats.units import parse_unit

_ARRAYS = {"freq_mhz": "MHz", "azimuth_deg": "deg", "elevation_deg": "deg", "gain": ""}
_MAX_TEXT_BYTES = 2**30


def read_beam(
    file: Path | str | Sequence[Path | str],
    rotation_deg: float = 0.0,
    *,
    freq_mhz: Sequence[float] | None = None,
) -> Beam:
    """Read a beam, whose format is told from its content.

    Args:
        file: npz or HDF5 with `freq_mhz`, `azimuth_deg`, `elevation_deg` and a linear
            `gain[freq, azimuth, elevation]`; a table with those columns; the EDGES beam text;
            FEKO's .ffe or .out; or CST's .ffs or ASCII export. Text may be a list of files.
        rotation_deg: The compass bearing of the file's azimuth 0, which is a solver's x axis.
        freq_mhz: One for each file, where neither its text nor its name states it.
    """
    paths = [Path(file)] if isinstance(file, str | os.PathLike) else [Path(one) for one in file]
    if not paths or (freq_mhz is not None and len(freq_mhz) != len(paths)):
        raise InputError("a beam needs one or more files, and any freq_mhz needs one for each")
    for path in paths:
        check_file(path, MAX_BINARY_BYTES)
    parts: Sequence[Any]
    if len(paths) == 1 and holds_arrays(paths[0]):
        parts = _arrays(paths[0])
    else:
        given = [None] * len(paths) if freq_mhz is None else list(freq_mhz)
        found = [one for pair in zip(paths, given, strict=True) for one in _patterns(*pair)]
        parts = _stacked(found, paths[0])
    try:
        beam = Beam(parts[0], parts[1], parts[2], parts[3], rotation_deg)
    except InputError as error:
        raise InputError(f"{paths[0]}: {error}") from None
    note(
        paths[0],
        f"a beam from {beam.freq[0]:g} to {beam.freq[-1]:g} MHz, at {beam.freq.size} frequencies, "
        f"{beam.azimuth_deg.size} azimuths and {beam.elevation_deg.size} elevations",
    )
    middle = beam.freq.size // 2
    azimuth, elevation = np.meshgrid(beam.azimuth_deg, beam.elevation_deg, indexing="ij")
    label, gain = f"Gain at {beam.freq[middle]:g} MHz", np.ravel(beam.gain[middle])
    show(
        paths[0],
        Trace(label, azimuth.ravel(), gain, "Azimuth [°]", elevation.ravel(), "Elevation [°]"),
    )
    return beam


def _arrays(path: Path) -> list[np.ndarray]:
    parts = []
    with open_arrays(path) as arrays:
        for wanted, default in _ARRAYS.items():
            name = arrays.named(wanted)
            values, unit = arrays[name], parse_unit(arrays.unit(name) or default)
            if unit and unit.symbol != "degrees":
                values = unit.convert(values)
                values = np.degrees(values) if unit.kind == "angle" else values
            parts.append(values)
    return parts


def _patterns(path: Path, freq: float | None) -> list[Pattern]:
    text = read_text(path, _MAX_TEXT_BYTES).replace("\u2212", "-").replace("\xa0", " ")
    found = find_parser(text)
    patterns = list(found[1](text, path)) if found else _tabulated(path)
    note(path, found[0] if found else "a table of gains")
    if not patterns:
        raise InputError(f"{path} holds no far field with a frequency and a total gain")
    if freq is not None:
        if len(patterns) > 1:
            raise InputError(f"{path} states its own frequencies: leave out freq_mhz")
        return [patterns[0]._replace(freq=freq)]
    if patterns[0].freq is None:
        raise InputError(
            f"{path} does not state its frequency: give freq_mhz, or a name such as beam_75MHz.txt"
        )
    return patterns


def _tabulated(path: Path) -> list[Pattern]:
    table = read_table(path)
    azimuth = angle_column(table, ("azimuth", "az"))
    elevation = angle_column(table, ("elevation", "el", "altitude", "alt"))
    gains = [i for i, one in enumerate(table.headings) if one.name in ("gain", "directivity")]
    if azimuth is None or elevation is None or len(gains) != 1:
        raise InputError(
            f"{path} is not a beam: it is no EDGES, FEKO or CST far field in θ and φ, and no table "
            f"with the header freq_mhz,azimuth_deg,elevation_deg,gain; its columns: {table.listing}"
        )
    freq, unit = table.freq(), table.headings[gains[0]].unit
    power = unit.convert(table[gains[0]]) if unit else table[gains[0]]
    return [
        Pattern(one, azimuth[freq == one], elevation[freq == one], power[freq == one])
        for one in np.unique(freq)
    ]


def _stacked(patterns: list[Pattern], path: Path) -> tuple[Any, ...]:
    """The frequencies, azimuths, elevations and gains, on the grid that all patterns must fill."""
    directions = [(one.azimuth.round(4) % 360, one.elevation.round(4)) for one in patterns]
    azimuth, elevation = (
        np.unique(np.concatenate([np.unique(pair[axis]) for pair in directions])).round(4)
        for axis in (0, 1)
    )
    azimuth, elevation = np.unique(azimuth), elevation[elevation >= 0]
    shape = len(patterns), azimuth.size, elevation.size
    check_limit(shape[0] * shape[1] * shape[2], MAX_SAMPLES, "points in the beam's grid", str(path))
    gain = np.full(shape, np.nan)
    for plane, pattern, (around, up) in zip(gain, patterns, directions, strict=True):
        around, up, power = around[up >= 0].round(4), up[up >= 0], pattern.power[up >= 0]
        if (up == 90).any():  # the zenith is one direction, however often it is listed
            plane[:, -1] = power[up == 90].mean()
        plane[np.searchsorted(azimuth, around), np.searchsorted(elevation, up)] = power
        if np.isnan(plane).any():
            row, column = np.argwhere(np.isnan(plane))[0]
            raise InputError(
                f"{path}: at {pattern.freq:g} MHz the beam has no value for azimuth "
                f"{azimuth[row]:g}°, elevation {elevation[column]:g}°; it was cut short, or its "
                "directions are not one grid"
            )
    return [pattern.freq for pattern in patterns], azimuth, elevation, gain
