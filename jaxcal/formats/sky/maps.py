"""Maps of the sky, from HEALPix FITS or from a table of pixels; and the site's horizon."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.drift_scan.sky_map import DEFAULT_INDEX, SkyMap, observed
from jaxcal.data.limits import MAX_BINARY_BYTES
from jaxcal.data.traces import Trace
from jaxcal.errors import InputError, suggestion
from jaxcal.formats.sky.healpix import Pixels, is_fits, kelvin_per, read_healpix
from jaxcal.formats.tables.angles import angle_column
from jaxcal.formats.tables.columns import Column, Table
from jaxcal.formats.tables.delimited import read_table
from jaxcal.formats.text import check_file
from jaxcal.formats.understanding import doubt, note, show
from jaxcal.physics.convolution import Horizon
from jaxcal.physics.sphere import FRAMES, to_equatorial

_COORDINATES: dict[str | None, tuple[Sequence[str], Sequence[str]]] = {
    "equatorial": (("ra", "rightascension", "raj2000"), ("dec", "declination", "dej2000")),
    "galactic": (("l", "glon", "gl"), ("b", "glat", "gb")),
    None: (("lon", "longitude"), ("lat", "latitude")),
}
_TEMPERATURES = ("temperature", "temp", "t", "tb", "tsky", "brightness", "brightnesstemperature")


def read_map(
    file: Path | str,
    freq_mhz: float,
    index: Any = DEFAULT_INDEX,
    *,
    frame: str | None = None,
    column: Column | None = None,
) -> SkyMap:
    """Read a map in kelvin, with the CMB. One finer than about 2° is averaged down to that.

    Args:
        file: HEALPix FITS, or a table of equal-area pixels: `ra_deg,dec_deg,temperature`.
        frame: "galactic", "equatorial" or "ecliptic", where the file does not say.
        column: The temperature's, by name or from 0, where it is not the obvious one.
    """
    path = Path(file)
    check_file(path, MAX_BINARY_BYTES)
    if frame is not None and frame not in FRAMES:
        raise InputError(f"the map's frame cannot be {frame!r}; {suggestion(str(frame), FRAMES)}")
    pixels = read_healpix(path, column) if is_fits(path) else _listed(read_table(path), column)
    if frame is None and pixels.frame is None:
        raise InputError(
            f"{path} does not say which frame its coordinates are in: "
            'set the map\'s frame to "galactic" or "equatorial"'
        )
    if frame and pixels.frame and frame != pixels.frame:
        raise InputError(f"{path} says that it is {pixels.frame}, but the map's frame is {frame!r}")
    frame = frame or str(pixels.frame)
    missing = 1 - observed(pixels.temperature).mean()
    note(path, f"{frame}; {missing:.1%} is unobserved, and takes the nearest value")
    if 0.25 < missing < 1:
        doubt(path, f"{missing:.0%} of the map is unobserved, and takes the nearest value")
    try:
        if not np.all(abs(pixels.latitude) <= 90) or not np.all(abs(pixels.longitude) <= 360):
            raise InputError("a pixel's longitude is beyond 360°, or its latitude beyond 90°")
        ra, dec = to_equatorial(pixels.longitude, pixels.latitude, frame)
        sky = SkyMap(ra, dec, pixels.temperature, freq_mhz, index).coarsened()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    x, y, kelvin = map(np.asarray, (sky.ra_deg, sky.dec_deg, sky.temperature))
    show(path, Trace("Temperature [K]", x, kelvin, "Right ascension [°]", y, "Declination [°]"))
    return sky


def read_horizon(file: Path | str) -> Horizon:
    """Read a skyline: a table with the header `azimuth_deg,elevation_deg`."""
    table = read_table(Path(file))
    azimuth = angle_column(table, ("azimuth", "az", "bearing"))
    elevation = angle_column(table, ("elevation", "el", "altitude", "alt", "horizon"))
    if azimuth is None or elevation is None:
        raise InputError(
            f"{file}: a horizon has the header azimuth_deg,elevation_deg, "
            f"but the columns are {table.listing}"
        )
    return Horizon(azimuth, elevation)


def _listed(table: Table, column: Column | None) -> Pixels:
    named = (i for i, heading in enumerate(table.headings) if heading.name in _TEMPERATURES)
    chosen = list(named) if column is None else [table.index(column)]
    for frame, names in _COORDINATES.items():
        longitude, latitude = (angle_column(table, choices) for choices in names)
        if longitude is not None and latitude is not None and len(chosen) == 1:
            unit = table.headings[chosen[0]].unit
            scale = kelvin_per(unit.symbol if unit else "", table.path)
            return Pixels(longitude, latitude, table[chosen[0]] * scale, frame)
    raise InputError(
        f"{table.path}: a map is HEALPix FITS, or a table with the header "
        f"ra_deg,dec_deg,temperature, but the columns are {table.listing}"
    )
