"""How well a calibration measures the sources that it was not fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from jaxcal.data.measurements import Source, unflagged
from jaxcal.inference.analysis.calibration_draws import calibration_samples
from jaxcal.inference.result import Result
from jaxcal.physics import gain_and_offset


@dataclass(frozen=True)
class HeldOut:
    """A validation source at the best fit, in kelvin of the source itself, behind any loss.

    Every unflagged bin counts equally.

    Attributes:
        offset_k: The mean of its calibrated temperature less its thermometer's.
        rms_k: The rms about that offset.
        noise_k: The rms that its noise alone would give.
    """

    offset_k: float
    rms_k: float
    noise_k: float

    def __str__(self) -> str:
        return (
            f"{self.offset_k:+#.3g} K from its thermometer, with {self.rms_k:#.3g} K rms about "
            f"that and {self.noise_k:#.3g} K of noise"
        )


def held_out(result: Result) -> dict[str, HeldOut]:
    """The figures of each validation source, by name."""
    return {
        source.name: _compare(result, source)
        for source in result.observation.sources
        if source.role == "validation" and source.name in result.predicted
    }


def _compare(result: Result, source: Source) -> HeldOut:
    used = np.asarray(unflagged(source))
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = np.sqrt(np.asarray(source.variance)[used]) * _kelvin_per_q(result, source, used)
        error = result.residuals(source.name)[used] * noise
        return HeldOut(float(error.mean()), float(error.std()), float(np.sqrt(np.mean(noise**2))))


def _kelvin_per_q(result: Result, source: Source, used: np.ndarray) -> np.ndarray:
    """At the best curves, and with the receiver's reflection as the fit found it."""
    draws = result.receiver_draws
    receiver = None if draws is None else draws.mean(axis=0, keepdims=True)
    best = replace(result, calibration_draws=None, receiver_draws=receiver)
    curves, receiver_s11 = calibration_samples(best, np.asarray(source.freq)[used])
    gain, _ = gain_and_offset(curves, np.asarray(source.s11)[used], receiver_s11)
    return np.asarray(gain[0]) / np.asarray(source.loss)[used]
