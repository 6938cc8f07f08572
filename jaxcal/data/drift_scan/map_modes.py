"""The combinations of a map's errors that reach the data.

The true sky is T_cmb + (map − T_cmb) [1 + Σ_k a_k(n) ln^k(ν/ν_c)]: a_0 is the error of the
amplitude, a_1 that of the index and a_2 the curvature. Each a_k is a sum of fixed patterns, so
every spectrum is linear in their coefficients.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcal.data.drift_scan.sky_map import SkyMap
from jaxcal.data.drift_scan.view import View
from jaxcal.physics.convolution import CMB_K
from jaxcal.physics.sphere import harmonics

#: The first modes are not random: a constant, a zero level, and the log of the map's brightness.
TEMPLATES = 3

_FAIR_SHARE = 0.03
_LMAX, _SLOPE = 32, 2.5
# Surveys are scanned and stitched in declination. Such stripes do not change as the sky turns,
# so they are the errors that can pass for a signal, and an isotropic field has too few of them.
_STRIPES_LMAX, _STRIPES_SLOPE, _STRIPES_RMS = 60, 1.0, 0.6


class MapModes(NamedTuple):
    """With standard normal coefficients, the modes after the templates make a field of rms 1.

    Attributes:
        responses: For each view, [beam's frequency, mode], less the power law of index `beta`.
        mixtures: Each mode as a sum of the patterns, [pattern, mode].
        sizes: The signal-to-noise ratio of each mode after the templates, falling.
        seen: Whether each pixel ever has a fair share of a beam.
    """

    sky_map: SkyMap
    views: tuple[View, ...]
    responses: tuple[np.ndarray, ...]
    mixtures: np.ndarray
    sizes: np.ndarray
    seen: np.ndarray
    beta: float
    centre_mhz: float

    def columns(self, view: int, freq: np.ndarray, order: int = 0) -> np.ndarray:
        """The kelvin that each mode of a_order adds to one view's spectrum: [freq, mode]."""
        x = freq / self.centre_mhz
        spectral = x**-self.beta * np.log(x) ** order
        to_channels = np.asarray(self.views[view].to_channels(freq))
        return (spectral[:, None] * to_channels) @ self.responses[view]

    def on_sky(self) -> np.ndarray:
        """Each mode's value in each pixel of the map: [pixel, mode]."""
        return _patterns(self.sky_map) @ self.mixtures


def map_modes(
    views: Sequence[View],
    sky_map: SkyMap,
    freqs: Sequence[np.ndarray],
    sigmas: Sequence[np.ndarray],
    floor: float = 1.0,
) -> MapModes:
    """The modes whose signal-to-noise ratio is above `floor`, by SVD.

    Each view has its channels, and their noise in kelvin. The cost is linear in the views.
    """
    centre = float(np.sqrt(min(f.min() for f in freqs) * max(f.max() for f in freqs)))
    index = float(np.mean(sky_map.index))
    patterns = _patterns(sky_map)
    responses, exposure = [], np.zeros(len(patterns))
    for view in views:
        knots, weights = np.asarray(view.beam.freq), np.asarray(view.weights(sky_map))
        emission = (np.asarray(sky_map.at(knots)) - CMB_K) * (knots / centre) ** index
        responses.append((weights * emission).T @ patterns)
        exposure = np.maximum(exposure, weights.mean(axis=1) / sky_map.area)
    whitened = [
        np.linalg.qr(((freq / centre) ** -index / sigma)[:, None] * view.to_channels(freq), "r")
        @ response[:, TEMPLATES:]
        for view, response, freq, sigma in zip(views, responses, freqs, sigmas, strict=True)
    ]
    triangle = np.linalg.qr(np.concatenate(whitened), "r")
    _, sizes, shapes = np.linalg.svd(triangle, full_matrices=False)
    sizes, shapes = sizes[sizes > floor], shapes[sizes > floor]
    # The sign of a singular vector differs between machines.
    shapes *= np.sign(shapes[np.arange(sizes.size), abs(shapes).argmax(axis=1)])[:, None]
    mixtures = np.eye(patterns.shape[1], TEMPLATES + sizes.size)
    mixtures[TEMPLATES:, TEMPLATES:] = shapes.T
    mixed = tuple(response @ mixtures for response in responses)
    seen = exposure > _FAIR_SHARE * exposure.max()
    return MapModes(sky_map, tuple(views), mixed, mixtures, sizes, seen, index, centre)


def _patterns(sky_map: SkyMap) -> np.ndarray:
    """The templates, then harmonics and stripes times their standard deviations."""
    ra, dec = np.asarray(sky_map.ra_deg), np.asarray(sky_map.dec_deg)
    emission = np.asarray(sky_map.temperature) - CMB_K
    brightness = np.log(np.maximum(emission / np.median(emission), 0.05))
    degrees = np.arange(1, _LMAX + 1)
    power = np.repeat((1.0 + degrees) ** -_SLOPE, 2 * degrees + 1)
    field = harmonics(ra, dec, _LMAX)[:, 1:]
    field *= np.sqrt((1 - _STRIPES_RMS**2) * power / power.sum())
    degrees = np.arange(1, _STRIPES_LMAX + 1)
    power = (1.0 + degrees) ** -_STRIPES_SLOPE
    stripes = np.polynomial.legendre.legvander(np.sin(np.radians(dec)), _STRIPES_LMAX)[:, 1:]
    stripes *= _STRIPES_RMS * np.sqrt((2 * degrees + 1) * power / power.sum())
    return np.column_stack([np.ones(dec.size), np.exp(-brightness), brightness, field, stripes])
