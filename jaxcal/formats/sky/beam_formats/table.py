"""A plain table of gains, by azimuth and elevation or by θ and φ. It is what no format claims."""

import re
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.notes import note
from jaxcal.formats.sky.beam_formats.far_fields import FLOAT, Pattern, as_float, spherical
from jaxcal.formats.tables.angles import angle_column, read_angle_table
from jaxcal.formats.tables.columns import Table, to_mhz

_AZIMUTH = ("azimuth", "az")
_ELEVATION = ("elevation", "el", "altitude", "alt")
_THETA = ("theta", "θ")
_PHI = ("phi", "φ", "ϕ")
_GAIN = re.compile(r"(total)?(reali[sz]ed)?(gain|directivity|dir)(total|tot)?")


def read_gain_table(path: Path) -> list[Pattern]:
    """A pattern for each frequency in the table."""
    table = read_angle_table(path, (*_AZIMUTH, *_THETA))
    directions = _directions(table)
    gains = [i for i, heading in enumerate(table.headings) if _GAIN.fullmatch(heading.name)]
    if directions is None or len(gains) != 1:
        raise InputError(
            f"{path} is not a beam: it is no EDGES, FEKO or CST far field, and no table with the "
            "header freq_mhz,azimuth_deg,elevation_deg,gain or freq_mhz,theta_deg,phi_deg,gain; "
            f"its columns: {table.listing}"
        )
    unit = table.headings[gains[0]].unit
    if unit and unit.kind not in ("decibel", "ratio", "power"):
        raise InputError(f"{path}: {table.label(gains[0])} is in {unit.symbol}, so is no gain")
    power = unit.convert(table[gains[0]]) if unit else table[gains[0]]
    azimuth, elevation = directions
    has_freq = any(heading.quantity == "frequency" for heading in table.headings)
    if not has_freq and (table.width == 3 or _directions_come_first(table)):
        return [Pattern(_stated_freq(table), azimuth, elevation, power)]
    freq = table.freq()
    order = np.argsort(freq, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(freq[order])) + 1)
    return [Pattern(freq[rows[0]], azimuth[rows], elevation[rows], power[rows]) for rows in groups]


def _directions(table: Table) -> tuple[np.ndarray, np.ndarray] | None:
    azimuth = angle_column(table, _AZIMUTH)
    elevation = angle_column(table, _ELEVATION)
    if azimuth is not None and elevation is not None:
        return azimuth, elevation
    theta = angle_column(table, _THETA)
    phi = angle_column(table, _PHI)
    if theta is None or phi is None:
        return None
    note(table.path, "θ is taken from the zenith, and φ anticlockwise from azimuth 0")
    return spherical(None, theta, phi, theta)[1:3]


def _directions_come_first(table: Table) -> bool:
    return table.headings[0].name in (*_AZIMUTH, *_ELEVATION, *_THETA, *_PHI)


def _stated_freq(table: Table) -> float | None:
    """From a comment such as `# frequency: 75 MHz`."""
    comments = "\n".join(table.comments)
    found = re.search(rf"(?i)\bfreq\w*\s*[:=]?\s*({FLOAT})\s*([kmg]?hz)", comments)
    return float(to_mhz(np.array(as_float(found[1])), found[2], table.path)) if found else None
