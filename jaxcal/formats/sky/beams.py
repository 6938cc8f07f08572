"""Beams, from arrays, from a table or from a solver's exports."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.drift_scan.beam import Beam
from jaxcal.data.limits import MAX_BINARY_BYTES, MAX_SAMPLES, check_limit
from jaxcal.data.traces import Trace
from jaxcal.errors import InputError, some_of, suggestion
from jaxcal.formats.arrays.array_files import open_arrays
from jaxcal.formats.files import holds_arrays
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.notes import note, show, warn_about
from jaxcal.formats.registry import find_format
from jaxcal.formats.sky.beam_formats.far_fields import Pattern
from jaxcal.formats.sky.beam_formats.file_names import frequency_in_name
from jaxcal.formats.sky.beam_formats.table import read_gain_table
from jaxcal.formats.text import check_file
from jaxcal.formats.units import parse_unit

_ARRAYS = {"freq_mhz": "MHz", "azimuth_deg": "deg", "elevation_deg": "deg", "gain": ""}


def read_beam(
    file: Path | str | Sequence[Path | str],
    rotation_deg: float = 0.0,
    *,
    freq_mhz: Sequence[float] | None = None,
    request: str | None = None,
) -> Beam:
    """Read a beam, whose format is told from its content.

    Args:
        file: npz or HDF5 with `freq_mhz`, `azimuth_deg`, `elevation_deg` and a linear
            `gain[freq, azimuth, elevation]`; a table with those columns, or with `theta_deg` and
            `phi_deg`; the EDGES beam text; FEKO's .ffe or .out; or CST's .ffs or ASCII export.
            Text may be a list of files.
        rotation_deg: The compass bearing of the file's azimuth 0, which is a solver's x axis.
        freq_mhz: One for each file, where neither its text nor its name states it.
        request: The name of FEKO's far-field request, where several cover the sky.
    """
    paths = [Path(file)] if isinstance(file, str | os.PathLike) else [Path(one) for one in file]
    if not paths or (freq_mhz is not None and len(freq_mhz) != len(paths)):
        raise InputError("a beam needs one or more files, and any freq_mhz needs one for each")
    for path in paths:
        check_file(path, MAX_BINARY_BYTES)
    parts: Sequence[Any]
    if len(paths) == 1 and holds_arrays(paths[0]):
        parts = _arrays(paths[0])
        if freq_mhz is not None or request is not None:
            warn_about(paths[0], "freq_mhz and request have no effect on a file of arrays")
    else:
        given = [None] * len(paths) if freq_mhz is None else list(freq_mhz)
        pairs = zip(paths, given, strict=True)
        found = [one for path, freq in pairs for one in _patterns(path, freq, request)]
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


def _patterns(path: Path, freq: float | None, request: str | None) -> list[Pattern]:
    file = InputFile(path)
    found = find_format("beam", file)
    note(path, found.name if found else "a table of gains")
    patterns = found.read(file, None) if found else read_gain_table(path)
    if not patterns:
        raise InputError(f"{path} holds no far field with a frequency and a total gain")
    if not all(np.isfinite([one.azimuth, one.elevation]).all() for one in patterns):
        raise InputError(f"{path} has an angle that is not a finite number")
    patterns = _requested(patterns, request, path)
    if len(patterns) > 1:
        if freq is not None:
            raise InputError(f"{path} states its own frequencies: leave out freq_mhz")
        if patterns[0].freq is None:
            raise InputError(f"{path} holds {len(patterns)} patterns, but states no frequencies")
        return patterns
    stated = patterns[0].freq
    if freq is not None and stated is not None and not np.isclose(freq, stated, rtol=1e-4):
        warn_about(path, f"it states {stated:g} MHz, but is taken to be at freq_mhz, {freq:g}")
    if freq is None and (freq := frequency_in_name(path) if stated is None else stated) is None:
        raise InputError(
            f"{path} does not state its frequency: give freq_mhz, or a name such as beam_75MHz.txt"
        )
    return [patterns[0]._replace(freq=freq)]


def _requested(patterns: list[Pattern], request: str | None, path: Path) -> list[Pattern]:
    """Those of the user's request; or of all the requests, less any cuts that others replace."""
    names = list(dict.fromkeys(one.request for one in patterns))
    whole = {one.request for one in patterns if _covers_the_sky(one)}
    if request is not None:
        kept = [one for one in patterns if request in (one.request, *one.request.split("/"))]
        if not kept:
            hint = suggestion(request, names) if any(names) else "its format has none"
            raise InputError(f"{path} has no request {request!r}; {hint}")
    else:
        covered = {one.freq for one in patterns if one.request in whole}
        kept = [one for one in patterns if one.request in whole or one.freq not in covered]
    used = list(dict.fromkeys(one.request for one in kept))
    is_repeated = len({one.freq for one in kept}) < len(kept)
    if len(used) > 1 and (is_repeated or not whole.issuperset(used)):
        raise InputError(
            f"{path} has far-field requests that do not make one beam: {some_of(used)}; "
            "choose one with the beam's key request"
        )
    if any(used) and all(np.ptp(one.azimuth) == 0 for one in kept):
        warn_about(
            path, "it holds a single cut in φ, so the beam is taken to be the same all round"
        )
    if len(names) > 1:
        note(path, f"of {len(names)} far-field requests, it uses {some_of(used)}")
    return kept


def _covers_the_sky(pattern: Pattern) -> bool:
    above = pattern.elevation >= 0
    if not above.any() or np.ptp(pattern.elevation[above]) < 60:
        return False
    azimuth = np.unique(pattern.azimuth[above].round(4) % 360)
    return bool(np.diff(azimuth, append=azimuth[0] + 360).max() <= 90)


def _stacked(patterns: list[Pattern], path: Path) -> tuple[Any, ...]:
    """The frequencies, azimuths, elevations and gains, on the grid that all patterns must fill."""
    directions = [(one.azimuth.round(4) % 360, one.elevation.round(4)) for one in patterns]
    azimuth, elevation = (
        np.unique(np.concatenate([np.unique(pair[axis]) for pair in directions])).round(4)
        for axis in (0, 1)
    )
    azimuth, elevation = np.unique(azimuth), elevation[elevation >= 0]
    if not elevation.size:
        raise InputError(f"{path}: the beam has no direction above the horizon")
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
