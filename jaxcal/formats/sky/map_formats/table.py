"""A plain table of pixels. It is what no format claims."""

import re
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.notes import note
from jaxcal.formats.sky.map_formats.pixels import MapOptions, Pixels, kelvin_per
from jaxcal.formats.sky.map_formats.repeats import shares_of_repeats
from jaxcal.formats.tables.angles import angle_column, read_angle_table
from jaxcal.formats.tables.columns import Table

_COORDINATES = {
    "equatorial": (("ra", "rightascension", "raj2000"), ("dec", "declination", "dej2000")),
    "galactic": (("l", "glon", "gl"), ("b", "glat", "gb")),
    "ecliptic": (("elon",), ("elat",)),
    "": (("lon", "longitude"), ("lat", "latitude")),
}
_TEMPERATURE = re.compile(
    r"(temperature|temp|t|tb|tsky|brightness(temperature)?)([mu]?k)?(cmb|rj)?"
)
_AREA = re.compile(r"(pixel|pix)?(area|solidangle|omega)(sr|deg2|sqdeg)?")


def read_pixel_table(path: Path, options: MapOptions) -> Pixels:
    """Pixels have the areas that the table lists, or those of its grid, or else equal ones."""
    table = read_angle_table(path, [name for names, _ in _COORDINATES.values() for name in names])
    named = [i for i, each in enumerate(table.headings) if _TEMPERATURE.fullmatch(each.name)]
    chosen = named if options.column is None else [table.index(options.column)]
    for frame, names in _COORDINATES.items():
        longitude, latitude = (angle_column(table, choices) for choices in names)
        if longitude is None or latitude is None or len(chosen) != 1:
            continue
        stated = re.search(r"(?i)\b(coordsys|frame)\s*[:=]\W*(\w+)", "\n".join(table.comments))
        frames = {"the headings": frame} | ({stated[1]: stated[2]} if stated else {})
        kelvin = table[chosen[0]] * kelvin_per(_unit(table, chosen[0]), path)
        return Pixels(longitude, latitude, kelvin, frames, _areas(table, longitude, latitude))
    raise InputError(
        f"{path}: a map is FITS, a HEALPix .npy, or a table with the header "
        f"ra_deg,dec_deg,temperature, but the columns are {table.listing}"
    )


def _unit(table: Table, column: int) -> str:
    heading = table.headings[column]
    if heading.unit:
        return heading.unit.symbol
    if bracketed := re.search(r"(?i)[(\[](.*(jy|sr|k).*)[)\]]", heading.text):
        return bracketed[1]
    named = _TEMPERATURE.fullmatch(heading.name)
    return (named and named[3]) or ""


def _areas(table: Table, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray | float:
    for index, heading in enumerate(table.headings):
        if _AREA.fullmatch(heading.name):
            note(table.path, f"each pixel's area: {table.label(index)}")
            return table[index]
    columns, column = np.unique((longitude.round(4) % 360).round(4), return_inverse=True)
    rows, row = np.unique(latitude.round(4), return_inverse=True)
    # A grid may leave out some unobserved points. No equal-area scheme fills one so well.
    if min(columns.size, rows.size) < 3 or columns.size * rows.size > 1.5 * latitude.size:
        note(table.path, "its pixels are taken to have equal areas")
        return 1.0
    note(table.path, "a grid in longitude and latitude; each point is weighted by its area")
    heights = np.sin(np.radians(rows))
    if np.ptp(np.diff(heights)) > 1e-2 * np.diff(heights).mean():
        heights = np.diff(np.sin(np.radians(np.clip(_edges(rows), -90, 90))))
    else:
        heights = np.ones(rows.size)
    # The widest gap is where a part of the circle starts.
    start = columns[(np.diff(columns, append=columns[0] + 360).argmax() + 1) % columns.size]
    around = (columns - start) % 360
    widths = np.diff(_edges(np.sort(around)))[np.argsort(np.argsort(around))]
    return widths[column] * heights[row] * shares_of_repeats(longitude, latitude)


def _edges(centres: np.ndarray) -> np.ndarray:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
