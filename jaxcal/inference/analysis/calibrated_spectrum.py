"""What `apply` gives."""

from dataclasses import dataclass, field

import jax
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.data.bins import Bins
from jaxcal.data.grids import describe_grid
from jaxcal.data.measurements import CalibratedSky


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class CalibratedSpectrum:
    """A spectrum in kelvin, with loss and beam removed. Flagged channels are NaN.

    Attributes:
        temperature: The mean over the calibration's posterior.
        temperature_sd: The two parts below, in quadrature.
        calibration_sd: From the calibration's posterior, so correlated between channels: averaging
            does not reduce it. NaN for `iterative`, which has no posterior; the total omits it.
        noise_sd: From the spectrum's own noise.
        calibration_modes: M[channel, mode], whose M Mᵀ is the calibration's covariance. Every
            spectrum calibrated by one result shares the modes' coefficients. None if the result
            has no posterior, or if that is traced.
        bins: For a binned sky, the weights of the mean that each temperature is.
        calibration_id: A digest of the calibration, which says which spectra share their modes.
    """

    freq: Array
    temperature: Array
    temperature_sd: Array
    calibration_sd: Array
    noise_sd: Array
    calibration_modes: Array | None = None
    bins: Bins | None = None
    calibration_id: bytes = field(default=b"", metadata={"static": True})

    def as_sky(self) -> CalibratedSky:
        """The spectrum as a sky to fit, with the calibration's errors to be integrated out."""
        xp = namespace(self.noise_sd)
        used = ~xp.isnan(self.noise_sd)
        variance = xp.where(used, self.noise_sd, 1.0) ** 2
        modes = self.calibration_modes
        return CalibratedSky(
            self.freq,
            self.temperature,
            variance,
            weights=used,
            bins=self.bins,
            calibration_modes=modes,
            calibration_id=self.calibration_id,
        )

    def __repr__(self) -> str:
        if is_traced(self) or np.ndim(self.freq) != 1:
            return f"CalibratedSpectrum(transformed, of shape {np.shape(self.temperature)})"
        sd = np.nanmedian(self.temperature_sd)
        return f"CalibratedSpectrum({describe_grid(np.asarray(self.freq))}, median sd {sd:.3g} K)"
