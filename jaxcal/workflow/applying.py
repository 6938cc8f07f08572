"""Uses a finished fit: on a new spectrum's files, or as a calibration for other software."""

import math
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxcal.data.grids import in_band
from jaxcal.errors import InputError, InputWarning
from jaxcal.inference.analysis.applying import CalibratedSpectrum, apply, calibrated_range
from jaxcal.inference.result import Result
from jaxcal.io import read_sky, read_spectrum
from jaxcal.io.outputs.atomic import require_replaceable, write_text
from jaxcal.io.outputs.specal import specal_text
from jaxcal.io.outputs.tables import spectrum_csv
from jaxcal.io.readers.keys import validate
from jaxcal.io.run_file.schema import SkyKeys


def apply_files(
    result: Result, sky: Mapping[str, Any], out: str | os.PathLike[str], *, force: bool = False
) -> CalibratedSpectrum:
    """Calibrate a spectrum's file and write it as CSV, as `jaxcal apply` does.

    `sky` has the keys of a run file's `[sky]` table. Channels outside the calibration's range are
    left out, with a warning.
    """
    out, band = Path(out), calibrated_range(result)
    require_replaceable(out, force)
    keys = validate(SkyKeys, dict(sky), "the spectrum to calibrate").spectrum
    spectrum = apply(result, read_sky(sky, band, result.observation["receiver"]))
    whole = read_spectrum(
        keys.file, columns=keys.columns, weights=keys.weights, freq_unit=keys.freq_unit
    )
    if outside := int((whole.used & ~in_band(whole.freq, band)).sum()):
        warnings.warn(
            f"{whole.name}: {outside} channels are left out, because the calibration holds from "
            f"{band[0]:g} to {band[1]:g} MHz and is never extrapolated",
            InputWarning,
            stacklevel=2,
        )
    if result.calibration_draws is None:
        warnings.warn(
            f"the {result.method} calibration has no errors, so temperature_sd is the noise alone",
            InputWarning,
            stacklevel=2,
        )
    _write(out, spectrum_csv(spectrum))
    return spectrum


def export_specal(
    result: Result,
    out: str | os.PathLike[str],
    *,
    t_load: float = 300.0,
    t_ns: float = 1000.0,
    force: bool = False,
) -> None:
    """Write the mean calibration as a `specal.txt`, relative to nominal `t_load` and `t_ns`."""
    if not (math.isfinite(t_load) and 0 < t_ns < math.inf):
        raise InputError(f"t_load must be finite and t_ns positive, not {t_load} and {t_ns}")
    require_replaceable(Path(out), force)
    _write(Path(out), specal_text(result, t_load, t_ns))


def _write(out: Path, text: str) -> None:
    out.parent.mkdir(parents=True, exist_ok=True)
    write_text(out, text)
