"""Gives the skies that `jaxcal apply` calibrated the modes of their calibration's error."""

import jax
import numpy as np

from jaxcal.data import CalibratedSky
from jaxcal.data.reduction.binned_measurements import bin_columns
from jaxcal.errors import InputError
from jaxcal.formats.spectra.applied import Applied
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.io.run_file.schema import SkyKeys
from jaxcal.io.run_file.skies.season import CUTS


def check_keys(keys: SkyKeys, applied: Applied) -> None:
    """Refuse what only `jaxcal apply` could have done."""
    name = applied.spectrum.name
    if keys.groups is not None:
        raise InputError(f"{name} has its groups already; to choose them, apply --set groups=...")
    if cuts := [key for key in CUTS if getattr(keys, key) is not None]:
        raise InputError(f"{name} is averaged already; to cut it, apply --set {cuts[0]}=...")
    if keys.bin > 1 and applied.bins is not None:
        raise InputError(f"{name} is binned already; to change that, apply --set bin=...")
    if given := [key for key in keys.spectrum.model_fields_set if key != "file"]:
        raise InputError(f"{name} is from `jaxcal apply`, so takes no spectrum.{min(given)}")


def with_modes(
    sky: CalibratedSky, channels: RawSpectrum, size: int, applied: Applied
) -> CalibratedSky:
    """The sky with the modes at its own channels, in bins of `size`."""
    rows = np.searchsorted(applied.spectrum.freq, channels.freq)
    modes = np.where(channels.used[:, None], applied.modes[rows], 0.0)
    if size > 1:
        modes = bin_columns(channels.freq, modes, channels.used, size)
    return CalibratedSky(
        sky.freq,
        sky.temperature,
        sky.variance,
        bins=sky.bins or jax.tree.map(lambda array: array[rows], applied.bins),
        calibration_modes=modes if modes.any() else None,
        calibration_id=applied.calibration,
    )
