"""An antenna's power pattern."""

from typing import Any

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, is_traced
from jaxcal.data.coerce import as_array
from jaxcal.errors import InputError


class Beam(eqx.Module):
    """A linear `gain[freq, azimuth, elevation]`, of any normalisation.

    Azimuth runs from north through east, once `rotation_deg` has turned azimuth 0 to that compass
    bearing. The axis leans by `tilt_deg` to the north and to the east. The grids may be uneven and
    in any order; the gain, the rotation and the tilt may be traced.

    `freq` is in MHz. Elevation is measured up from the horizon.

    Examples:
        >>> beam = Beam(freq, azimuth_deg, elevation_deg, gain, rotation_deg=-6.0)
    """

    freq: Array
    azimuth_deg: Array
    elevation_deg: Array
    gain: Array
    rotation_deg: Array
    tilt_deg: Array

    def __init__(
        self,
        freq: Any,
        azimuth_deg: Any,
        elevation_deg: Any,
        gain: Any,
        rotation_deg: Any = 0.0,
        tilt_deg: Any = (0.0, 0.0),
    ) -> None:
        freq = _axis(freq, "frequencies", "MHz")
        azimuth = _axis(azimuth_deg, "azimuths", "deg")
        elevation = _axis(elevation_deg, "elevations", "deg")
        gain = as_array(gain, "the beam's gain")
        if gain.shape != (shape := (freq.size, azimuth.size, elevation.size)):
            raise InputError(
                f"the beam's gain must have shape (freq, azimuth, elevation) = {shape}, "
                f"but has {gain.shape}"
            )
        self.freq, by_freq = np.unique(freq, return_index=True)
        self.azimuth_deg, by_azimuth = np.unique(azimuth.round(6) % 360, return_index=True)
        elevation, by_elevation = np.unique(elevation.round(6), return_index=True)
        if self.freq.size < freq.size or self.freq[0] <= 0:
            raise InputError("the beam's frequencies must be positive, and none may come twice")
        _require_hemisphere(self.azimuth_deg, elevation)
        # Over an infinite ground the gain drops to nothing, which must not enter the cubics.
        above = elevation >= 0
        self.elevation_deg = elevation[above]
        self.gain = gain[np.ix_(by_freq, by_azimuth, by_elevation[above])]
        _check_gain(self.gain, self.freq)
        self.rotation_deg = _angle(rotation_deg, "rotation_deg", ())
        self.tilt_deg = _angle(tilt_deg, "tilt_deg", (2,))

    def __repr__(self) -> str:
        return f"Beam(gain of shape {np.shape(self.gain)})"

    def turned(self, rotation_deg: Any = 0.0, tilt_deg: Any = (0.0, 0.0)) -> "Beam":
        """A copy that is turned clockwise, and tilted to the north and east, by this much more."""
        return eqx.tree_at(
            lambda beam: (beam.rotation_deg, beam.tilt_deg),
            self,
            (
                self.rotation_deg + _angle(rotation_deg, "rotation_deg", ()),
                self.tilt_deg + _angle(tilt_deg, "tilt_deg", (2,)),
            ),
        )

    def resized(self, factor: Any) -> "Beam":
        """The beam of an antenna that is `factor` times as large in every dimension."""
        return eqx.tree_at(lambda beam: beam.freq, self, self.freq / factor)


def _axis(values: Any, what: str, unit: str) -> np.ndarray:
    axis = np.asarray(as_array(values, f"the beam's {what}", unit))
    if axis.ndim != 1 or axis.size == 0 or not np.isfinite(axis).all():
        raise InputError(f"the beam's {what} must be a list of finite numbers")
    return axis


def _angle(value: Any, what: str, shape: tuple[int, ...]) -> Array:
    angle = as_array(value, f"the beam's {what}", "deg")
    if angle.shape != shape or not (is_traced(angle) or np.isfinite(angle).all()):
        count = "two finite numbers, north and east" if shape else "one finite number"
        raise InputError(f"the beam's {what} must be {count}, not {value!r}")
    return angle


def _require_hemisphere(azimuth: np.ndarray, elevation: np.ndarray) -> None:
    gaps = np.diff(azimuth, append=azimuth[0] + 360)
    # One azimuth stands for a beam that is the same all round.
    if azimuth.size > 1 and gaps.max() > min(max(3 * np.median(gaps), 15), 90):
        raise InputError(
            f"the beam must go all the way round, in degrees, but has no azimuth for "
            f"{gaps.max():g}° after {azimuth[gaps.argmax()]:g}°"
        )
    above = elevation[elevation >= 0]
    if (
        above.size < 3
        or abs(elevation).max() > 90
        or above[0] > 1.001 * (above[1] - above[0])
        or 90 - above[-1] > 1.001 * (above[-1] - above[-2])
    ):
        raise InputError(
            "the beam's elevations must run from the horizon (0°) to the zenith (90°), "
            f"but its {elevation.size} run from {elevation[0]:g}° to {elevation[-1]:g}°"
        )


def _check_gain(gain: Array, freq: np.ndarray) -> None:
    if is_traced(gain):
        return
    for faulty, fault in (
        (~np.isfinite(gain).all(axis=(1, 2)), "is not finite"),
        ((gain < 0).any(axis=(1, 2)), "is negative (it must be linear: 10**(dB/10))"),
        (~gain.any(axis=(1, 2)), "is zero everywhere"),
    ):
        if faulty.any():
            raise InputError(
                f"the beam's gain above the horizon {fault} at {freq[faulty][0]:g} MHz"
            )
