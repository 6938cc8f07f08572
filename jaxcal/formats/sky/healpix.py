"""HEALPix maps in FITS files, averaged down a piece at a time as they are read."""

import gzip
import math
import re
import warnings
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxcal.data.drift_scan.sky_map import observed
from jaxcal.errors import InputError, import_extra, suggestion
from jaxcal.formats.tables.columns import Column
from jaxcal.formats.understanding import note
from jaxcal.formats.units import parse_unit

NSIDE = 32
_PIECE = 2**18
_FRAMES = {
    "galactic": ("G", "GAL", "GALACTIC"),
    "equatorial": ("C", "Q", "EQ", "EQU", "CELESTIAL", "EQUATORIAL", "ICRS", "FK5", "J2000"),
    "ecliptic": ("E", "ECL", "ECLIPTIC"),
}


class Pixels(NamedTuple):
    """Pixels of equal area, in degrees and kelvin. The frame is None if the file names none."""

    longitude: np.ndarray
    latitude: np.ndarray
    temperature: np.ndarray
    frame: str | None


def is_fits(path: Path) -> bool:
    """Whether a file starts as FITS does, compressed or not."""
    with path.open("rb") as file:
        start = file.read(6)
    if start.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(path) as unpacked:
                start = unpacked.read(6)
        except (OSError, EOFError, zlib.error):
            return False
    return start == b"SIMPLE"


def kelvin_per(unit: str, path: Path) -> float:
    """The kelvin in a map's unit, which is kelvin if it states none."""
    plain = re.sub(r"(?i)[\s_,(]*(rj|cmb|antenna|thermodynamic|t_?b)\)?$", "", unit.strip())
    if plain.casefold() in ("", "unknown", "none", "n/a"):
        return 1.0
    found = parse_unit(plain)
    if found is None or found.kind != "temperature" or found.offset:
        raise InputError(f"{path}: the map is in {unit}, but must be a temperature in kelvin")
    return found.scale


def read_healpix(path: Path, column: Column | None = None) -> Pixels:
    """The map at nside 32 or its own, if that is lower. Unobserved pixels are NaN."""
    fits = import_extra("astropy.io.fits", "maps")
    import_extra("astropy_healpix", "maps")
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(path) as units:
            found = next((unit for unit in units if "ORDERING" in unit.header), None)
            if found is None:
                raise InputError(f"{path} is not a HEALPix map: no header states the ORDERING")
            # Some files keep the keywords in the primary header, and the pixels after it.
            holder = found if found.size else units[1]
            return _averaged(path, {**units[0].header, **holder.header}, holder.data, column)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, LookupError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged or cut short: {error}") from None


def _averaged(path: Path, header: dict[str, Any], data: Any, column: Column | None) -> Pixels:
    from astropy_healpix import HEALPix

    values, numbers, unit = _columns(path, header, data, column)
    ordering = str(header["ORDERING"]).strip().upper()
    if ordering not in ("RING", "NESTED", "NEST"):
        raise InputError(f"{path}: the ORDERING must be RING or NESTED, not {ordering!r}")
    nside = int(header.get("NSIDE", math.isqrt(values.size // 12)))
    if nside < 1 or nside & (nside - 1):
        raise InputError(f"{path}: NSIDE must be a power of two, not {nside}")
    if numbers is None and values.size != 12 * nside**2:
        raise InputError(
            f"{path} has {values.size} pixels, but NSIDE {nside} needs {12 * nside**2}"
        )
    fine, coarse = HEALPix(nside), HEALPix(min(nside, NSIDE), "nested")
    total, count = np.zeros(coarse.npix), np.zeros(coarse.npix)
    step = max(_PIECE * len(values) // values.size, 1)
    for row in range(0, len(values), step):
        piece = np.asarray(values[row : row + step], dtype=float).ravel()
        pixel = np.arange(piece.size) + row * (values.size // len(values))
        pixel = pixel if numbers is None else np.ravel(numbers[row : row + step]).astype(int)
        if pixel.min() < 0 or pixel.max() >= fine.npix:
            raise InputError(f"{path} lists a pixel that NSIDE {nside} does not have")
        good = observed(piece) & (piece != header.get("BAD_DATA"))
        nested = fine.ring_to_nested(pixel[good]) if ordering == "RING" else pixel[good]
        parent = nested // (fine.npix // coarse.npix)
        total += np.bincount(parent, piece[good], coarse.npix)
        count += np.bincount(parent, minlength=coarse.npix)
    note(path, f"HEALPix, {ordering}, nside {nside}, used at nside {coarse.nside}")
    longitude, latitude = coarse.healpix_to_lonlat(np.arange(coarse.npix))
    temperature = kelvin_per(unit, path) * total / np.where(count > 0, count, np.nan)
    stated = str(header.get("COORDSYS", header.get("SKYCOORD", ""))).strip().upper()
    frame = next((frame for frame, names in _FRAMES.items() if stated in names), None)
    return Pixels(longitude.deg, latitude.deg, temperature, frame)


def _columns(
    path: Path, header: dict[str, Any], data: Any, column: Column | None
) -> tuple[np.ndarray, np.ndarray | None, str]:
    """The values, their pixel numbers if the file lists them, and their unit."""
    if data.dtype.names is None:
        return data.ravel(), None, str(header.get("BUNIT", ""))
    names = [name.upper() for name in data.dtype.names]
    listed = str(header.get("INDXSCHM", "")).strip().upper() == "EXPLICIT" or names[0] == "PIXEL"
    if isinstance(column, str) and column.upper() in names:
        column = names.index(column.upper())
    index = int(listed) if column is None else column
    if isinstance(index, str) or not 0 <= index < len(names):
        raise InputError(f"{path} has no column {index!r}; {suggestion(str(index), names)}")
    note(path, f"temperature: {names[index]!r}")
    unit = header.get(f"TUNIT{index + 1}") or header.get("BUNIT", "")
    return data.field(index), data.field(0) if listed else None, str(unit)
