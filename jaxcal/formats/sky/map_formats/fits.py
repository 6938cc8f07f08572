"""Maps in FITS files: HEALPix tables, or images in a projection of the sky."""

import math
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_BINARY_BYTES
from jaxcal.errors import InputError, import_extra, suggestion
from jaxcal.formats.compression import unpacked_size
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.notes import note
from jaxcal.formats.registry import Format
from jaxcal.formats.sky.map_formats.fits_images import is_projected, projected_pixels
from jaxcal.formats.sky.map_formats.healpix import averaged
from jaxcal.formats.sky.map_formats.pixels import MapOptions, Pixels, kelvin_per
from jaxcal.formats.tables.columns import Column

_FRAME_KEYS = ("COORDSYS", "SKYCOORD", "COORDTYP", "COORD", "FRAME")
_ORDERINGS = {"RING": "ring", "NESTED": "nested", "NEST": "nested"}
_DAMAGE = (OSError, ValueError, TypeError, LookupError, EOFError, AttributeError, zlib.error)


def _read(file: InputFile, options: MapOptions) -> Pixels:
    fits = import_extra("astropy.io.fits", "maps")
    from astropy.utils.exceptions import AstropyWarning

    path = file.path
    unpacked_size(path, MAX_BINARY_BYTES)
    try:
        quiet = warnings.catch_warnings(action="ignore", category=AstropyWarning)
        with quiet, fits.open(path) as units:
            return _map_in(units, options, path)
    except InputError:
        raise
    except (*_DAMAGE, fits.VerifyError) as error:
        raise InputError(f"{path} is damaged or cut short: {error}") from None


def _map_in(units: Any, options: MapOptions, path: Path) -> Pixels:
    with_data = [unit for unit in units if unit.size]
    if not with_data:
        raise InputError(f"{path} holds no pixels: it is no map, or was cut short")
    holder = next((unit for unit in with_data if "ORDERING" in unit.header), with_data[0])
    # Some files keep the keywords in the primary header, and the pixels after it.
    headers = [holder.header, *([] if holder is units[0] else [units[0].header])]
    if is_projected(holder):
        pixels = projected_pixels(holder, path)
        unit = next(iter(_stated(headers, "BUNIT").values()), "")
    else:
        pixels, unit = _healpix(holder.data, headers, options, path)
    frames = dict(pixels.frames) | _stated(headers, *_FRAME_KEYS)
    # This one also stands beside other frames, to say which equator their definition uses.
    frames = frames or _stated(headers, "RADESYS", "RADECSYS")
    if not any(text.upper().startswith("G") for text in frames.values()):
        _require_j2000(headers, frames, path)
    return pixels._replace(temperature=pixels.temperature * kelvin_per(unit, path), frames=frames)


def _stated(headers: list[Any], *keys: str) -> dict[str, str]:
    """Every value that the headers give these keys, even a second one in the same header."""
    found: dict[str, str] = {}
    for card in (card for header in headers for card in header.cards if card.keyword in keys):
        text = str(card.value).strip() if isinstance(card.value, str | int | float) else ""
        if text and text != found.get(card.keyword):
            found[f"another {card.keyword}" if card.keyword in found else card.keyword] = text
    return found


def _require_j2000(headers: list[Any], frames: dict[str, str], path: Path) -> None:
    for key, text in (frames | _stated(headers, "EQUINOX", "RADESYS", "RADECSYS")).items():
        if "FK4" in text.upper() or "1950" in text:
            raise InputError(
                f"{path} is in the coordinates of 1950 ({key} = {text}); convert it to J2000"
            )


def _healpix(data: Any, headers: list[Any], options: MapOptions, path: Path) -> tuple[Pixels, str]:
    header = {key: value for each in headers[::-1] for key, value in each.items()}
    if (kind := str(header.get("PIXTYPE", "HEALPIX")).strip()).upper() not in ("HEALPIX", "HPX"):
        raise InputError(f"{path} is not a HEALPix map: its PIXTYPE is {kind!r}")
    ordering = options.ordering or _ordering(_stated(headers, "ORDERING"), path)
    values, numbers, unit = _columns(path, header, data, options.column)
    if len(sizes := set(_stated(headers, "NSIDE").values())) > 1:
        raise InputError(f"{path}: its headers give NSIDE as both {' and '.join(sorted(sizes))}")
    if not sizes and (numbers is not None or (data.dtype.names is None and values.ndim > 1)):
        raise InputError(f"{path} does not state its NSIDE, and is not a plain list of every pixel")
    nside = int(header.get("NSIDE", math.isqrt(values.size // 12)))
    return averaged(path, values, nside, ordering, numbers, header.get("BAD_DATA")), unit


def _ordering(statements: dict[str, str], path: Path) -> str:
    orderings = {_ORDERINGS.get(text.upper()) for text in statements.values()}
    if len(orderings) == 1 and (ordering := orderings.pop()):
        return ordering
    said = " and ".join(map(repr, statements.values())) or "not stated"
    raise InputError(
        f"{path}: the ORDERING must be RING or NESTED, but is {said}; if it is a HEALPix map of "
        'one resolution, set the map\'s ordering to "ring" or "nested"'
    )


def _columns(
    path: Path, header: dict[str, Any], data: Any, column: Column | None
) -> tuple[np.ndarray, np.ndarray | None, str]:
    """The values, their pixel numbers if the file lists them, and their unit."""
    if data.dtype.names is None:
        return np.atleast_1d(data.squeeze()), None, str(header.get("BUNIT", ""))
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


def _is_fits(file: InputFile) -> bool:
    return file.first_bytes.startswith(b"SIMPLE")


FORMATS = [Format("FITS", "map", _is_fits, _read, MAX_BINARY_BYTES)]
