"""A map as any format gives it, and the ways in which files name its unit and its frame."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.notes import warn_about
from jaxcal.formats.tables.columns import Column
from jaxcal.formats.units import parse_unit

_FRAMES = {
    "galactic": "G GAL GALACTIC GLON",
    "equatorial": "C Q EQ EQU EQUAT CEL CELESTIAL EQUATORIAL ICRS FK5 J2000 RA RADEC",
    "ecliptic": "E ECL ECLIPTIC ELON",
}
_NOTHING = ("", "unknown", "none", "n/a")
# Which temperature it is. At these frequencies they all agree.
_KIND_OF_TEMPERATURE = re.compile(
    r"t?_?(cmb|rj)|rayleigh.?jeans|antenna|thermo(dynamic)?|brightness|temp(erature)?"
    r"|(?<![a-z])(t_?(a|b|ant|sky)?|ant|in)(?![a-z])|(?<=k)_?(t_?)?[ab](?![a-z])"
)


class MapOptions(NamedTuple):
    """What the user said of a map; see `read_map`."""

    column: Column | None = None
    ordering: str | None = None


class Pixels(NamedTuple):
    """Pixels in degrees and kelvin, with their relative areas.

    `frames` holds what the file says of its frame, by the name of each statement.
    """

    longitude: np.ndarray
    latitude: np.ndarray
    temperature: np.ndarray
    frames: Mapping[str, str]
    area: np.ndarray | float = 1.0


def kelvin_per(unit: str, path: Path) -> float:
    """The kelvin in a map's unit, which is kelvin if it states none."""
    plain = re.sub(r"[\s_,;()\[\]{}-]", "", _KIND_OF_TEMPERATURE.sub(" ", unit.casefold()))
    if plain in _NOTHING:
        return 1.0
    found = parse_unit({"microk": "uk", "muk": "uk", "millik": "mk"}.get(plain, plain))
    if found is None or found.kind != "temperature" or found.offset:
        raise InputError(f"{path}: the map is in {unit}, but must be a temperature in kelvin")
    return found.scale


def frame_of(statements: Mapping[str, str], given: str | None, path: Path) -> str:
    """The frame that a file states. `given` settles only what the file leaves unclear."""
    said = {key: text for key, text in statements.items() if text.casefold() not in _NOTHING}
    frames = {_frame_named(text) for text in said.values()}
    listed = ", ".join(f"{key} = {text}" for key, text in said.items())
    if len(frames) == 1 and (frame := next(iter(frames))):
        if given not in (None, frame):
            raise InputError(
                f"{path} says that it is {frame} ({listed}), but the map's frame is {given!r}"
            )
        return frame
    fault = "statements conflict" if len(frames) > 1 else "frame is not one that jaxcal knows"
    if given is None:
        why = f", since its {fault} ({listed})" if said else ""
        raise InputError(
            f"{path} does not say which frame its coordinates are in{why}: "
            'set the map\'s frame to "galactic", "equatorial" or "ecliptic"'
        )
    if said:
        warn_about(path, f"its {fault} ({listed}); it is taken as {given}, as the key frame says")
    return given


def _frame_named(text: str) -> str | None:
    words = re.findall(r"[A-Z0-9]+", text.upper())
    frames = {
        next((frame for frame, names in _FRAMES.items() if word in names.split()), None)
        for word in words
    }
    return frames.pop() if len(frames) == 1 else None
