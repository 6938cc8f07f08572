"""What a chromatic beam does to the spectrum of the sky."""

import numpy as np

from jaxcal._arrays import Array, ArrayLike, is_traced, namespace
from jaxcal.errors import InputError
from jaxcal.physics.foregrounds import REFERENCE_MHZ


def beam_correction(
    freq: Array,
    beam: Array,
    sky: Array,
    solid_angle: ArrayLike = 1.0,
    reference_mhz: ArrayLike = REFERENCE_MHZ,
) -> Array:
    """b(ν) = ∫ B(Ω, ν) T(Ω) dΩ / ∫ B(Ω, ν_ref) T(Ω) dΩ, with each beam scaled to unit integral.

    Args:
        freq: The beam's frequencies, rising. The beam at `reference_mhz` is interpolated linearly.
        beam: Linear power gain, not dB, of shape (freq, *pixels).
        sky: The sky at the reference frequency, on the beam's pixels. Leading axes, such as time,
            are kept: the result has shape (*leading, freq).
        solid_angle: Of each pixel, in any unit. The default suits pixels of equal area; a grid in
            azimuth and elevation needs cos(elevation). Zero leaves a pixel out.
    """
    xp = namespace(freq, beam, sky, solid_angle, reference_mhz)
    freq, beam, sky = xp.asarray(freq), xp.asarray(beam), xp.asarray(sky)
    pixels = beam.shape[1:]
    if not pixels or freq.shape != beam.shape[:1] or sky.shape[-len(pixels) :] != pixels:
        raise InputError(
            "the beam needs shape (freq, *pixels) and the sky (..., *pixels), "
            f"but freq is {freq.shape}, the beam {beam.shape} and the sky {sky.shape}"
        )
    _check_values(freq, beam, reference_mhz)
    try:
        area = xp.broadcast_to(xp.asarray(solid_angle), pixels)[None]
    except (TypeError, ValueError):
        raise InputError(
            f"solid_angle has shape {np.shape(solid_angle)}, but the pixels have {pixels}"
        ) from None
    response = (xp.where(area > 0, beam, 0) * area).reshape(len(freq), -1)
    response = response / response.sum(axis=1, keepdims=True)
    # Maps often hold NaN below the horizon.
    sky = xp.where(xp.broadcast_to(area[0] > 0, sky.shape), sky, 0)
    seen = sky.reshape(*sky.shape[: -len(pixels)], -1) @ response.T
    return seen / (seen @ _interpolation_weights(freq, reference_mhz))[..., None]


def _interpolation_weights(freq: Array, target: ArrayLike) -> Array:
    xp = namespace(freq, target)
    index = xp.arange(len(freq), dtype=float)
    return xp.maximum(1 - xp.abs(index - xp.interp(target, freq, index)), 0)


def _check_values(freq: Array, beam: Array, reference_mhz: ArrayLike) -> None:
    if not is_traced(beam) and np.any(np.asarray(beam) < 0):
        raise InputError("the beam has negative values; convert dB to linear gain, 10**(dB/10)")
    if is_traced(freq, reference_mhz):
        return
    grid = np.asarray(freq)
    if not np.all(np.diff(grid) > 0):
        raise InputError("the beam's frequencies must be strictly rising")
    if not grid[0] <= reference_mhz <= grid[-1]:
        raise InputError(
            f"the beam covers {grid[0]:g} to {grid[-1]:g} MHz, which leaves out the reference "
            f"frequency of {float(reference_mhz):g} MHz; set reference_mhz"
        )
