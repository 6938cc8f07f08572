"""Sidereal time, the Sun, the Moon and precession, from ERFA. Nothing is downloaded.

UTC stands in for UT1, which moves the sky by under 0.004°. There is no refraction.
"""

from typing import Any, Literal

import numpy as np

from jaxcal.data.times import DAY_SECONDS
from jaxcal.physics.sphere import unit_vectors

_UNIX_EPOCH_JD = 2440587.5
# TT − UTC since 2017. The Moon takes a minute to move by 0.01°, so leap seconds do not matter.
_TT_AHEAD_SECONDS = 69.184
_EARTH_RADIUS_AU = 4.26e-5
_J2000_UNIX = 946728000.0


def _terrestrial(time: np.ndarray) -> tuple[float, np.ndarray]:
    return _UNIX_EPOCH_JD, (time + _TT_AHEAD_SECONDS) / DAY_SECONDS


def local_sidereal_time(time: Any, longitude_deg: float) -> np.ndarray:
    """The mean LST in hours, from 0 to 24, at Unix times. East longitudes are positive.

    >>> round(float(local_sidereal_time(946728000, 0.0)), 3)  # noon on 1 January 2000
    18.697
    """
    import erfa

    time = np.asarray(time, dtype=float)
    greenwich = erfa.gmst06(_UNIX_EPOCH_JD, time / DAY_SECONDS, *_terrestrial(time))
    return (np.degrees(greenwich) + longitude_deg) / 15 % 24


def elevation_deg(
    body: Literal["sun", "moon"], time: Any, latitude_deg: float, longitude_deg: float
) -> np.ndarray:
    """The elevation of the centre of the Sun or the Moon at Unix times, as seen from a site."""
    import erfa

    time = np.asarray(time, dtype=float)
    # The series are slow, and an orbit is nearly straight for an hour.
    hours = np.unique(np.floor(time / 3600))
    knots = 3600 * np.union1d(hours, hours + 1)
    date = _terrestrial(knots)
    place = -erfa.epv00(*date)[0]["p"] if body == "sun" else erfa.moon98(*date)["p"]
    of_date = erfa.rxp(erfa.pmat06(*date), place)
    towards = np.stack([np.interp(time, knots, axis) for axis in of_date.T], axis=-1)
    meridian = 15 * local_sidereal_time(time, longitude_deg)
    zenith = unit_vectors(meridian, latitude_deg + 0 * meridian)
    towards = towards - _EARTH_RADIUS_AU * zenith
    height = (towards * zenith).sum(axis=-1) / np.linalg.norm(towards, axis=-1)
    return np.degrees(np.arcsin(np.clip(height, -1, 1)))


def julian_year(time: float) -> float:
    """A Unix time as an epoch, such as 2026.2."""
    return 2000 + (time - _J2000_UNIX) / (365.25 * DAY_SECONDS)


def precession(epoch: float) -> np.ndarray:
    """The matrix that turns a J2000 unit vector into one on the mean equator of a year."""
    import erfa

    return erfa.bp06(*erfa.epj2jd(epoch))[1]
