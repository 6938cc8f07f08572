"""HEALPix pixels (Górski et al. 2005), averaged down a piece at a time as they are read."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.drift_scan.sky_map import observed
from jaxcal.data.limits import MAX_NSIDE, check_limit
from jaxcal.errors import InputError, import_extra
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.sky.map_formats.pixels import Pixels
from jaxcal.physics.sphere import even_directions

NSIDE = 32
_PIECE = 2**18
# The sky in the wrong ordering is several times rougher than this share allows.
_SMOOTHER = 0.6


def averaged(
    path: Path,
    values: np.ndarray,
    nside: int,
    ordering: str,
    numbers: np.ndarray | None = None,
    blank: Any = None,
) -> Pixels:
    """The map in pixels of 2°, or its own if they are not much finer. Unobserved ones are NaN.

    Args:
        values: One pixel or several in each row. They may still be on disk.
        ordering: "ring" or "nested".
        numbers: The number of each pixel, if the file lists them.
        blank: A value that marks a pixel as unobserved.
    """
    import_extra("astropy_healpix", "maps")
    _check(path, values, nside, ordering, numbers)
    is_nestable = nside & (nside - 1) == 0
    # The result is nested where it can be, so that maps saved in either ordering line up.
    is_nested = is_nestable or nside > 2 * NSIDE
    used = min(nside, NSIDE) if is_nested else nside
    size = 12 * used**2
    total = np.zeros(size)
    count = np.zeros(size)
    width = values.size // len(values)
    step = max(_PIECE // width, 1)
    for row in range(0, len(values), step):
        piece = np.asarray(values[row : row + step], dtype=float).ravel()
        pixel = np.arange(piece.size) + row * width
        if numbers is not None:
            pixel = np.ravel(numbers[row : row + step]).astype(int)
        if pixel.min() < 0 or pixel.max() >= 12 * nside**2:
            raise InputError(f"{path} lists a pixel that NSIDE {nside} does not have")
        good = observed(piece) & (piece != blank)
        cell = _cell(pixel[good], nside, ordering) if is_nested else pixel[good]
        total += np.bincount(cell, piece[good], size)
        count += np.bincount(cell, minlength=size)
    note(path, f"HEALPix, {ordering.upper()}, nside {nside}, used at nside {used}")
    if is_nestable and numbers is None:
        _doubt_ordering(path, values, nside, ordering)
    longitude, latitude = _centres(np.arange(size), used, "nested" if is_nested else ordering)
    return Pixels(longitude, latitude, total / np.where(count > 0, count, np.nan), {})


def _check(
    path: Path, values: np.ndarray, nside: int, ordering: str, numbers: np.ndarray | None
) -> None:
    check_limit(nside, MAX_NSIDE, "as NSIDE", str(path))
    if values.dtype.kind not in "fiu" or values.size == 0:
        raise InputError(f"{path}: a map's pixels must be real numbers, and it has none")
    if numbers is None and values.size != 12 * nside**2:
        raise InputError(
            f"{path} has {values.size} pixels, but NSIDE {nside} needs {12 * nside**2}"
        )
    if nside < 1 or (ordering == "nested" and nside & (nside - 1)):
        raise InputError(f"{path}: NSIDE must be positive, and a power of two if NESTED: {nside}")


def _cell(pixel: np.ndarray, nside: int, ordering: str) -> np.ndarray:
    """The nested pixel of the coarse map that holds each fine one."""
    from astropy import units
    from astropy_healpix import HEALPix

    if nside & (nside - 1):
        longitude, latitude = _centres(pixel, nside, ordering)
        cells = HEALPix(NSIDE, "nested")
        return cells.lonlat_to_healpix(longitude * units.deg, latitude * units.deg)
    nested = HEALPix(nside).ring_to_nested(pixel) if ordering == "ring" else pixel
    return nested // max(nside // NSIDE, 1) ** 2


def _centres(pixel: np.ndarray, nside: int, ordering: str) -> tuple[np.ndarray, np.ndarray]:
    """In degrees. astropy-healpix knows only powers of two, but RING allows any NSIDE."""
    if ordering == "nested":
        from astropy_healpix import HEALPix

        pixel = HEALPix(nside).nested_to_ring(pixel)
    total = 12 * nside**2
    in_cap = 2 * nside * (nside - 1)
    is_south = pixel >= total - in_cap
    from_pole = np.where(is_south, total - 1 - pixel, pixel)
    ring = (1 + np.sqrt(1 + 2 * from_pole)) // 2
    cap_longitude = 90 * (from_pole - 2 * ring * (ring - 1) + 0.5) / ring
    cap_longitude = np.where(is_south, 360 - cap_longitude, cap_longitude)
    cap_height = np.where(is_south, -1, 1) * (1 - ring**2 / (3 * nside**2))
    belt_ring, place = np.divmod(pixel - in_cap, 4 * nside)
    belt_longitude = 90 * (place + 0.5 * (belt_ring % 2 == 0)) / nside
    belt_height = 2 * (nside - belt_ring) / (3 * nside)
    is_cap = from_pole < in_cap
    height = np.where(is_cap, cap_height, belt_height)
    return np.where(is_cap, cap_longitude, belt_longitude), np.degrees(np.arcsin(height))


def _doubt_ordering(path: Path, values: np.ndarray, nside: int, ordering: str) -> None:
    other = "nested" if ordering == "ring" else "ring"
    if _roughness(values, nside, other) < _SMOOTHER * _roughness(values, nside, ordering):
        warn_about(
            path,
            f"the map is far smoother as {other.upper()} than as {ordering.upper()}, in which it "
            f'was read; if it is {other.upper()}, set the map\'s ordering to "{other}"',
        )


def _roughness(values: np.ndarray, nside: int, ordering: str) -> float:
    """The mean change of ln T over a few degrees, or a pixel, of latitude."""
    from astropy import units
    from astropy_healpix import HEALPix

    grid = HEALPix(nside, ordering)
    longitude, latitude = even_directions(2000)
    ends = []
    for shifted in (latitude, latitude - np.sign(latitude) * max(4, 60 / nside)):
        pixel = grid.lonlat_to_healpix(longitude * units.deg, shifted * units.deg)
        ends.append(np.asarray(values[np.unravel_index(pixel, values.shape)], dtype=float))
    good = observed(ends[0]) & observed(ends[1])
    return (
        float(abs(np.log(ends[0][good]) - np.log(ends[1][good])).mean()) if good.any() else np.nan
    )
