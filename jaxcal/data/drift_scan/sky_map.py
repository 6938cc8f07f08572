"""The brightness of the sky in each direction."""

from typing import Any

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.data.coerce import as_array
from jaxcal.errors import InputError
from jaxcal.physics.convolution import CMB_K, power_law
from jaxcal.physics.sphere import angles, unit_vectors

DEFAULT_INDEX = 2.55
# Pixels of about 2° resolve the beam of any single antenna.
MAX_PIXELS = 16384
_RINGS = 100


class SkyMap(eqx.Module):
    """A map in kelvin at `freq_mhz`, with the CMB, in equatorial coordinates.

    The rest goes as x^(−index + curvature ln x), with x = ν / `freq_mhz`. The index, the curvature
    and the relative `area` are each one number, or one for each pixel. A pixel that is not a
    positive number is unobserved, and takes the temperature of the nearest that is.
    """

    ra_deg: Array
    dec_deg: Array
    temperature: Array
    freq_mhz: Array
    index: Array
    curvature: Array
    area: Array

    def __init__(
        self,
        ra_deg: Any,
        dec_deg: Any,
        temperature: Any,
        freq_mhz: Any,
        index: Any = DEFAULT_INDEX,
        *,
        curvature: Any = 0.0,
        area: Any = 1.0,
    ) -> None:
        temperature = as_array(temperature, "the map's temperature", "K")
        if temperature.ndim != 1 or temperature.size < 12:
            raise InputError(f"a map is a list of 12 or more pixels, not {temperature.shape}")
        each, either = [temperature.shape], [temperature.shape, ()]
        self.ra_deg = _checked(ra_deg, "ra_deg", "deg", each, (-360, 360))
        self.dec_deg = _checked(dec_deg, "dec_deg", "deg", each, (-90, 90))
        self.freq_mhz = _checked(freq_mhz, "freq_mhz", "MHz", [()], (1e-3, 1e6))
        self.index = _checked(index, "index (β in T ∝ ν^−β)", "", either, (0, 10))
        self.curvature = _checked(curvature, "curvature", "", either, (-10, 10))
        self.area = _checked(area, "area", "", either, (1e-300, 1e300)) + np.zeros(temperature.size)
        traced = is_traced(temperature, self.ra_deg, self.dec_deg)
        self.temperature = temperature if traced else _filled(temperature, self.directions)

    def __repr__(self) -> str:
        return f"SkyMap({np.size(self.temperature)} pixels at {self.freq_mhz} MHz)"

    @property
    def directions(self) -> Array:
        """A unit vector for each pixel."""
        return unit_vectors(self.ra_deg, self.dec_deg)

    def at(self, freq: Array) -> Array:
        """The temperature of each pixel at each frequency."""
        freq = namespace(freq).asarray(freq, dtype=float)
        return power_law(freq, self.temperature, self.freq_mhz, self.index, self.curvature)

    def coarsened(self) -> "SkyMap":
        """The means in cells of about 2°, if the map is much finer than that."""
        if self.temperature.size <= MAX_PIXELS:
            return self
        ring = np.minimum((self.dec_deg + 90) / 180 * _RINGS, _RINGS - 1).astype(int)
        around = np.ceil(2 * _RINGS * np.sin((ring + 0.5) * np.pi / _RINGS))
        cells = ring * 3 * _RINGS + (self.ra_deg / 360 * around // 1 % around).astype(int)
        cells = np.unique(cells, return_inverse=True)[1]
        area = np.bincount(cells, self.area)

        def mean(values: Array) -> Array:
            return np.bincount(cells, values * self.area) / area if values.ndim else values

        return SkyMap(
            *angles(np.stack([mean(axis) for axis in self.directions.T], axis=-1)),
            mean(self.temperature),
            self.freq_mhz,
            mean(self.index),
            curvature=mean(self.curvature),
            area=area,
        )


def observed(temperature: np.ndarray) -> np.ndarray:
    """False for NaN, and for the zeros and large numbers that surveys write in its place."""
    return (temperature > 0) & (temperature < 1e20)


def _checked(
    value: Any, what: str, unit: str, shapes: list[tuple[int, ...]], limits: tuple[float, float]
) -> Array:
    array = as_array(value, f"the map's {what}", unit)
    if array.shape not in shapes:
        raise InputError(f"the map's {what} must have shape {shapes[0]}, but has {array.shape}")
    if not is_traced(array) and (wrong := ~((array >= limits[0]) & (array <= limits[1]))).any():
        raise InputError(
            f"the map's {what} must be from {limits[0]:g} to {limits[1]:g}, not {array[wrong][0]:g}"
        )
    return array


def _filled(temperature: Array, directions: Array) -> Array:
    known = observed(np.asarray(temperature))
    if not known.any():
        raise InputError("the map has no pixel with a positive temperature")
    if np.median(temperature[known]) <= CMB_K:
        raise InputError("the map must be in kelvin and include the CMB, but is fainter than that")
    if not known.all():
        from scipy.spatial import KDTree

        nearest = KDTree(directions[known]).query(directions[~known])[1]
        temperature[~known] = temperature[known][nearest]
    return temperature
