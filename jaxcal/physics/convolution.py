"""The sky as an antenna sees it: T(t, ν) = Σ B(ν, n, t) T(n, ν) / Σ B(ν, n, t) over pixels n."""

import math
from typing import NamedTuple

import numpy as np

from jaxcal._arrays import Array, ArrayLike, namespace
from jaxcal.physics.sphere import angles, tilted
from jaxcal.physics.stencils import cubic_stencil, periodic_stencil

CMB_K = 2.7255


class Horizon(NamedTuple):
    """The elevation of the skyline at each compass bearing, in degrees, joined by lines."""

    azimuth_deg: Array
    elevation_deg: Array


def sidereal_nodes(start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
    """Times and weights for the mean from `start` to `stop` hours, which may pass through 0 h."""
    span = stop - start if stop >= start else (stop - start) % 24
    nodes, weights = np.polynomial.legendre.leggauss(math.ceil(2 * span) + 1)
    return start + span * (nodes + 1) / 2, weights / 2


def visibility(local: Array, horizon: Horizon | None, pixel_deg: ArrayLike) -> Array:
    """The part of each pixel that counts: none below the horizontal, or behind the skyline."""
    above = 1.0 * (local[:, 2] > 0)
    if horizon is None:
        return above
    xp = namespace(local, horizon, pixel_deg)
    bearing, elevation = angles(local)
    skyline = xp.interp(bearing, *horizon, period=360)
    # The beam is still bright at a skyline, so a pixel that it crosses counts in part.
    width = xp.maximum(xp.minimum(pixel_deg, 2 * skyline), 1e-9)
    return above * xp.clip((elevation - skyline) / width + 0.5, 0, 1)


def gain_towards(
    gain: Array,
    azimuth_deg: Array,
    elevation_deg: Array,
    local: Array,
    rotation_deg: ArrayLike = 0.0,
    tilt_deg: Array | tuple[float, float] = (0.0, 0.0),
) -> Array:
    """`gain[azimuth, elevation, freq]` towards each local direction, by cubics: (pixels, freq).

    Its azimuth 0 has the compass bearing `rotation_deg`, and its axis leans by `tilt_deg` to the
    north and to the east.
    """
    xp = namespace(gain, azimuth_deg, elevation_deg, local, rotation_deg, tilt_deg)
    bearing, elevation = angles(tilted(local, tilt_deg[0], tilt_deg[1]))
    around, by_azimuth = periodic_stencil(azimuth_deg, bearing - rotation_deg)
    up, by_elevation = cubic_stencil(elevation_deg, xp.maximum(elevation, 0))
    index = (around[:, :, None] * len(elevation_deg) + up[:, None, :]).reshape(len(local), -1)
    weights = (by_azimuth[:, :, None] * by_elevation[:, None, :]).reshape(index.shape)
    table = xp.asarray(gain).reshape(-1, gain.shape[-1])
    if xp is not np:
        return xp.einsum("nk,nkf->nf", weights, table[index])
    from scipy.sparse import csr_array

    starts = np.arange(0, index.size + 1, index.shape[1])
    return csr_array((weights.ravel(), index.ravel(), starts), (len(local), len(table))) @ table


def power_law(
    freq: Array,
    temperature: Array,
    freq_mhz: ArrayLike,
    index: ArrayLike,
    curvature: ArrayLike = 0.0,
) -> Array:
    """A map at other frequencies, (pixels, freq): what is not the CMB goes as x^(−β + c ln x)."""
    xp = namespace(freq, temperature, freq_mhz, index, curvature)
    log = xp.log(freq / freq_mhz)[None]
    index, curvature = (xp.reshape(value, (-1, 1)) for value in (index, curvature))
    return (temperature[:, None] - CMB_K) * xp.exp((curvature * log - index) * log) + CMB_K
