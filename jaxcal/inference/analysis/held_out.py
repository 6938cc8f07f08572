"""How well a calibration measures the sources that it was not fitted to."""

from dataclasses import dataclass

import numpy as np

from jaxcal.data.measurements import Receiver, Source, unflagged
from jaxcal.inference.receiver_draws import receiver_samples
from jaxcal.model.calibration import Calibration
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


def held_out(
    source: Source,
    pulls: np.ndarray,
    calibration: Calibration,
    receiver: Receiver,
    receiver_draws: np.ndarray | None,
) -> HeldOut:
    """From a source's residuals over their noise, with the receiver as the fit found it."""
    used = np.asarray(unflagged(source))
    freq = np.asarray(source.freq)[used]
    correction = None if receiver_draws is None else receiver_draws.mean(axis=0)
    receiver_s11 = receiver_samples(receiver, correction, freq)
    with np.errstate(divide="ignore", invalid="ignore"):
        s11 = np.asarray(source.s11)[used]
        gain, _ = gain_and_offset(calibration.curves(freq), s11, receiver_s11)
        kelvin_per_q = np.asarray(gain) / np.asarray(source.loss)[used]
        noise = np.sqrt(np.asarray(source.variance)[used]) * kelvin_per_q
        error = pulls[used] * noise
        return HeldOut(float(error.mean()), float(error.std()), float(np.sqrt(np.mean(noise**2))))
