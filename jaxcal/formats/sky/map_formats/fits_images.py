"""A FITS image of the sky, such as a grid in longitude and latitude, by its world coordinates."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_IMAGE_PIXELS, check_limit
from jaxcal.errors import InputError
from jaxcal.formats.notes import note
from jaxcal.formats.sky.map_formats.pixels import Pixels
from jaxcal.formats.sky.map_formats.repeats import shares_of_repeats
from jaxcal.physics.sphere import unit_vectors

_CYLINDRICAL = ("CAR", "CEA", "MER", "CYP")


def is_projected(unit: Any) -> bool:
    """Whether an HDU is an image whose header describes two axes."""
    axes = [any(f"{key}{n}" in unit.header for key in ("CTYPE", "CDELT")) for n in (1, 2)]
    return unit.is_image and all(axes) and sum(size > 1 for size in unit.shape) > 1


def projected_pixels(unit: Any, path: Path) -> Pixels:
    """The pixels that lie on the sky, each with its solid angle."""
    from astropy.wcs import WCS

    check_limit(int(np.prod(unit.shape)), MAX_IMAGE_PIXELS, "pixels in an image", str(path))
    image = np.squeeze(unit.data)
    axes = ", ".join(str(unit.header.get(f"CTYPE{n}", "no CTYPE")) for n in (1, 2))
    world = WCS(unit.header, naxis=2)
    if image.shape != unit.shape[-2:] or not world.is_celestial:
        raise InputError(
            f"{path} is an image of shape {unit.shape} on the grid {axes}, but must be one plane "
            "in a projection of the sky, such as GLON-CAR, GLAT-CAR"
        )
    parameters = world.wcs
    # In older astropy, asking for these later would turn the check of bounds back on.
    east, north = parameters.lng, parameters.lat
    if parameters.ctype[0][5:8] in _CYLINDRICAL:
        if parameters.crval[north] != 0:
            raise InputError(
                f"{path}: a {axes} grid whose reference latitude (CRVAL) is not 0 is oblique by "
                "the FITS standard, but is often meant as plain; refer it to the equator"
            )
        parameters.bounds_check(False, False)  # Such grids often run from 0° to 360°.
    y, x = np.indices(image.shape).reshape(2, -1)

    def at(right: float, up: float) -> list[np.ndarray]:
        found = world.all_pix2world(x + right, y + up, 0)
        return [found[east], found[north]]

    longitude, latitude = at(0, 0)
    across = unit_vectors(*at(0.25, 0)) - unit_vectors(*at(-0.25, 0))
    along = unit_vectors(*at(0, 0.25)) - unit_vectors(*at(0, -0.25))
    area = np.linalg.norm(np.cross(across, along), axis=-1)
    seen = np.isfinite(longitude + latitude) & (area > 0)
    longitude = longitude[seen] % 360
    area = area[seen] * shares_of_repeats(longitude, latitude[seen])
    note(path, f"an image on the grid {axes}; each pixel is weighted by its area")
    frames = {"CTYPE": parameters.lngtyp}
    return Pixels(longitude, latitude[seen], image.ravel()[seen].astype(float), frames, area)
