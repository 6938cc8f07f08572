"""How a beam may be wrong, and what that adds to a spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from jaxcal._arrays import changed
from jaxcal.data.drift_scan.beam import Beam
from jaxcal.data.drift_scan.sky_map import SkyMap
from jaxcal.data.drift_scan.view import View, antenna_temperature
from jaxcal.errors import InputError
from jaxcal.physics.stencils import spline_weights

# Of the finite differences: the physics is in NumPy here, which saves compiling it.
_STEP = 1e-4
_LIMITS = {"rotation_deg": 10, "tilt_deg": 10, "size": 0.1, "width": 1, "ripple": 1}


@dataclass(frozen=True, eq=False)
class BeamErrors:
    """The standard deviations of a beam's errors. Zero takes that one as exact.

    Attributes:
        rotation_deg, tilt_deg: Of its bearing, and of its lean to the north and to the east.
        size: The fractional error of the antenna's dimensions, which stretches it in frequency.
        width: Of ε in a factor 1 + ε sin(elevation) on the gain, which narrows it.
        ripple: The most that ε may vary with frequency, as an rms. A fit infers how much it does.
        others: Other simulations of it. Their rms difference from it is one standard deviation.
    """

    rotation_deg: float = 1.0
    tilt_deg: float = 0.5
    size: float = 0.005
    width: float = 0.02
    ripple: float = 0.01
    others: Sequence[Beam] = ()

    def __post_init__(self) -> None:
        for name, limit in _LIMITS.items():
            if not isinstance(value := getattr(self, name), Real) or not 0 <= float(value) <= limit:
                raise InputError(f"the beam's error in {name} must be 0 to {limit}, not {value!r}")
        if not all(isinstance(other, Beam) for other in self.others):
            raise InputError("the other simulations of a beam must be Beam objects")

    @property
    def widths(self) -> dict[str, float]:
        """The standard deviation of each error that is not zero, by its name in `columns`."""
        every = {"rotation": self.rotation_deg, "tilt": self.tilt_deg, "size": self.size}
        every |= {"width": self.width, "ripple": self.ripple, "others": bool(self.others)}
        return {name: float(width) for name, width in every.items() if width}

    def columns(self, view: View, sky_map: SkyMap, freq: np.ndarray) -> dict[str, np.ndarray]:
        """The kelvin that one standard deviation of each error adds, as [freq, coefficient].

        That of the ripple is its envelope.
        """
        beam, sky = view.beam, np.asarray(sky_map.at(freq)).T
        to_channels, through = view.to_channels(freq), sky @ view.weights(sky_map)
        stated = (through * to_channels).sum(axis=1)

        def slopes(*nearby: Beam) -> np.ndarray:
            seen = [sky @ view.with_beam(each).weights(sky_map) * to_channels for each in nearby]
            return (np.sum(seen, axis=2) - stated).T / _STEP

        columns = {}
        if self.rotation_deg:
            columns["rotation"] = self.rotation_deg * slopes(beam.turned(_STEP))
        if self.tilt_deg:
            leaning = (beam.turned(tilt_deg=lean) for lean in _STEP * np.eye(2))
            columns["tilt"] = self.tilt_deg * slopes(*leaning)
        if self.size:
            stretched = (through * spline_weights(beam.freq, freq * (1 + _STEP))).sum(axis=1)
            columns["size"] = self.size * (stretched - stated)[:, None] / _STEP
        if self.width or self.ripple:
            factor = 1 + _STEP * np.sin(np.radians(beam.elevation_deg))
            narrowing = slopes(changed(beam, gain=beam.gain * factor))
            columns["width"] = self.width * narrowing
            columns["ripple"] = self.ripple * narrowing
        if self.others:
            seen = [antenna_temperature(view.with_beam(b), sky_map, freq) for b in self.others]
            columns["others"] = (np.array(seen) - stated).T / len(self.others) ** 0.5
        return {name: columns[name] for name in self.widths}
