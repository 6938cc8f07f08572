"""Directions on the sky, as unit vectors along the last axis. Angles are in degrees."""

import numpy as np

from jaxcal._arrays import Array, ArrayLike, namespace

# For J2000: the right ascension and declination of each frame's pole, then of its zero longitude.
FRAMES = {
    "equatorial": ((0.0, 90.0), (0.0, 0.0)),
    "galactic": ((192.85948, 27.12825), (266.40499, -28.93617)),
    "ecliptic": ((270.0, 66.560719), (0.0, 0.0)),
}


def unit_vectors(longitude: ArrayLike, latitude: ArrayLike) -> Array:
    """x points to zero longitude, and z to the pole."""
    xp = namespace(longitude, latitude)
    lon, lat = xp.radians(longitude), xp.radians(latitude)
    return xp.stack([xp.cos(lat) * xp.cos(lon), xp.cos(lat) * xp.sin(lon), xp.sin(lat)], axis=-1)


def angles(vectors: Array) -> tuple[Array, Array]:
    """The longitude, from 0 to 360, and the latitude."""
    xp = namespace(vectors)
    # The offset keeps gradients finite at the poles.
    x, y, z = vectors[..., 0] + 1e-30, vectors[..., 1], vectors[..., 2]
    return xp.degrees(xp.arctan2(y, x)) % 360, xp.degrees(xp.arctan2(z, xp.sqrt(x * x + y * y)))


def even_directions(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The longitudes and latitudes of pixels of equal area, along a Fibonacci spiral."""
    steps = np.arange(count) + 0.5
    return steps * 180 * (3 - 5**0.5) % 360, np.degrees(np.arcsin(2 * steps / count - 1))


def to_equatorial(longitude: Array, latitude: Array, frame: str) -> tuple[Array, Array]:
    """The right ascension and declination of directions in one of `FRAMES`."""
    pole, origin = (unit_vectors(*direction) for direction in FRAMES[frame])
    axes = np.stack([origin, np.cross(pole, origin), pole])
    return angles(unit_vectors(longitude, latitude) @ axes)


def to_local(equatorial: Array, latitude: ArrayLike, lst_hours: ArrayLike) -> Array:
    """(north, east, up), whose `angles` are the compass bearing and the elevation."""
    xp = namespace(equatorial, latitude, lst_hours)
    meridian = 15.0 * xp.asarray(lst_hours)
    axes = [(meridian, latitude + 90.0), (meridian + 90.0, 0.0), (meridian, latitude)]
    return equatorial @ xp.stack([unit_vectors(*axis) for axis in axes], axis=-1)


def tilted(local: Array, north: ArrayLike, east: ArrayLike) -> Array:
    """Local directions as seen by an antenna whose axis leans towards the north and the east."""
    xp = namespace(local, north, east)
    n, e, up = local[..., 0], local[..., 1], local[..., 2]
    a, b = xp.radians(north), xp.radians(east)
    n, up = n * xp.cos(a) - up * xp.sin(a), up * xp.cos(a) + n * xp.sin(a)
    e, up = e * xp.cos(b) - up * xp.sin(b), up * xp.cos(b) + e * xp.sin(b)
    return xp.stack([n, e, up], axis=-1)


def harmonics(longitude: np.ndarray, latitude: np.ndarray, lmax: int) -> np.ndarray:
    """Real spherical harmonics of unit mean square, with (l, m) in column l² + l + m."""
    from scipy.special import sph_legendre_p_all

    columns = np.empty((longitude.size, (lmax + 1) ** 2))
    degree = np.repeat(np.arange(lmax + 1), 2 * np.arange(lmax + 1) + 1)
    order = np.arange(degree.size) - degree * (degree + 1)
    scale = np.sqrt(4 * np.pi * np.where(order == 0, 1, 2))
    for start in range(0, longitude.size, 1024):
        rows = slice(start, start + 1024)
        legendre = sph_legendre_p_all(lmax, lmax, np.radians(90 - latitude[rows]))[0]
        phase = np.outer(np.arange(lmax + 1), np.radians(longitude[rows]))
        waves = np.concatenate([np.cos(phase), np.sin(phase[:0:-1])])
        columns[rows] = (legendre[degree, abs(order)] * waves[order]).T * scale
    return columns
