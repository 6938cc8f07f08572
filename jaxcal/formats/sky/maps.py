"""Maps of the sky, in any of their formats; and the site's horizon."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.drift_scan.sky_map import DEFAULT_INDEX, SkyMap, observed
from jaxcal.data.limits import MAX_BINARY_BYTES
from jaxcal.data.traces import Trace
from jaxcal.errors import InputError, suggestion
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.notes import note, show, warn_about
from jaxcal.formats.registry import find_format
from jaxcal.formats.sky.map_formats.pixels import MapOptions, frame_of
from jaxcal.formats.sky.map_formats.table import read_pixel_table
from jaxcal.formats.tables.angles import angle_column
from jaxcal.formats.tables.columns import Column
from jaxcal.formats.tables.delimited import read_table
from jaxcal.formats.text import check_file
from jaxcal.physics.convolution import Horizon
from jaxcal.physics.sphere import FRAMES, to_equatorial


def read_map(
    file: Path | str,
    freq_mhz: float,
    index: Any = DEFAULT_INDEX,
    *,
    frame: str | None = None,
    column: Column | None = None,
    ordering: str | None = None,
) -> SkyMap:
    """Read a map in kelvin, with the CMB. One finer than about 2° is averaged down to that.

    Args:
        file: HEALPix as FITS or .npy, a FITS image, or a table: `ra_deg,dec_deg,temperature`.
        frame: "galactic", "equatorial" or "ecliptic", where the file does not say.
        column: The temperature's, by name or from 0, where it is not the obvious one.
        ordering: "ring" or "nested", for a HEALPix file that states none or the wrong one.
    """
    path = Path(file)
    check_file(path, MAX_BINARY_BYTES)
    if frame is not None and frame not in FRAMES:
        raise InputError(f"the map's frame cannot be {frame!r}; {suggestion(str(frame), FRAMES)}")
    if ordering not in (None, "ring", "nested"):
        raise InputError(f'the map\'s ordering is "ring" or "nested", not {ordering!r}')
    opened = InputFile(path)
    options = MapOptions(column, ordering)
    found = find_format("map", opened)
    pixels = found.read(opened, options) if found else read_pixel_table(path, options)
    if ordering and (found is None or np.ndim(pixels.area)):
        warn_about(path, "ordering has no effect, since this is not a HEALPix map")
    frame = frame_of(pixels.frames, frame, path)
    missing = 1 - observed(pixels.temperature).mean()
    note(path, f"{frame}; {missing:.1%} is unobserved, and takes the nearest value")
    if 0.25 < missing < 1:
        warn_about(path, f"{missing:.0%} of the map is unobserved, and takes the nearest value")
    try:
        if not np.all(abs(pixels.latitude) <= 90) or not np.all(abs(pixels.longitude) <= 360):
            raise InputError("a pixel's longitude is beyond 360°, or its latitude beyond 90°")
        ra, dec = to_equatorial(pixels.longitude, pixels.latitude, frame)
        sky = SkyMap(ra, dec, pixels.temperature, freq_mhz, index, area=pixels.area).coarsened()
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
