"""Uses a finished fit: on a new spectrum's files, or as a calibration for other software."""

import math
import os
import warnings
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal._arrays import changed
from jaxcal.data import Observation, Receiver
from jaxcal.data.grids import Band, in_band
from jaxcal.data.observation import SKY
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.keys import validate
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.read import load_samples
from jaxcal.inference.analysis.applying import apply
from jaxcal.inference.analysis.calibration_draws import calibrated_range
from jaxcal.inference.result import Result
from jaxcal.io.outputs.applied import time_arrays, write_applied
from jaxcal.io.outputs.atomic import require_replaceable, write_text
from jaxcal.io.outputs.specal import specal_text
from jaxcal.io.outputs.tables import spectrum_csv
from jaxcal.io.run_file.bench import Bench
from jaxcal.io.run_file.schema import ReceiverKeys, RunKeys, SkyKeys
from jaxcal.io.run_file.skies.tables import load_skies
from jaxcal.io.run_file.times import with_times

_NOT_OF_SKY = ("site", "receiver_temperature")
_OWNER = "the spectrum to calibrate"


def apply_files(
    result: Result, sky: Mapping[str, Any], out: str | os.PathLike[str], *, force: bool = False
) -> Any:
    """Calibrate a spectrum's file and write it, as `jaxcal apply` does.

    `sky` has the keys of a run file's `[sky]` table, and `site` if a cut or the groups need it.
    If the curves follow the `receiver_temperature`, that key gives it, in kelvin or as a log.
    Channels outside the calibration's range are left out, with a warning. An `out` that ends in
    `.h5` keeps the correlated errors and the times, and any other is CSV.

    Returns a `CalibratedSpectrum`, or with `groups` one for each by name.
    """
    out, band = Path(out), calibrated_range(result)
    require_replaceable(out, force)
    keys = validate(SkyKeys, {k: v for k, v in sky.items() if k not in _NOT_OF_SKY}, _OWNER)
    skies, channels = _read(sky, band, result.observation["receiver"])
    spectra = apply(result, skies[SKY] if keys.groups is None else skies)
    whole = load_samples(keys.spectrum, Files())
    used = whole.used if isinstance(whole, RawSpectrum) else True
    if outside := int((used & ~in_band(whole.freq, band)).sum()):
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
    if out.suffix.lower() not in (".h5", ".hdf5"):
        _write(out, spectrum_csv(spectra))
        return spectra
    if result.observation.skies and result.settings.get("model", {}).get("sky") != "isolated":
        warnings.warn(
            "this calibration was fitted jointly with a sky; if this is the same one, a fit to "
            f"{out} counts it twice, so calibrate with the laboratory's sources alone",
            InputWarning,
            stacklevel=2,
        )
    if result.calibration is not None and result.calibration.drift is not None:
        warnings.warn(
            f"the receiver drifts, so the errors in {out} are those of its own times, and a fit "
            "takes them as independent of any other file's; calibrate skies that will be fitted "
            "together in one call, or fit them jointly with the sources",
            InputWarning,
            stacklevel=2,
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    write_applied(spectra, out, time_arrays(skies, channels))
    return spectra


def _read(
    table: Mapping[str, Any], band: Band, receiver: Receiver
) -> tuple[dict[str, Any], dict[str, RawSpectrum]]:
    """The skies, and the spectra that they were made from."""
    sky = dict(table)
    kelvin = sky.pop("receiver_temperature", None)
    run = {"band": {"min_mhz": band[0], "max_mhz": band[1]}, "site": sky.pop("site", None)}
    keys = validate(RunKeys, run | {"sky": sky}, _OWNER)
    if sky.get("beam") is not None and sky.get("groups") is None:
        raise InputError(f"{_OWNER}: apply has no map, so takes no beam; give beam_correction")
    files = Bench(".")
    read = load_skies(keys, receiver, "the receiver's reflection", files)
    observation = Observation(receiver, sky=read.skies, band=band)
    logged = None
    if not isinstance(kelvin, Real | None):
        logged = validate(ReceiverKeys, {"s11": "inferred", "temperature": kelvin}, _OWNER)
    skies = with_times(observation, read.tables, read.spectra, logged, files).skies
    if isinstance(kelvin, Real):
        if not 0 < float(kelvin) < math.inf:
            raise InputError(f"receiver_temperature must be positive, in kelvin, not {kelvin}")
        stated = np.array(float(kelvin))
        skies = {name: changed(each, receiver_temperature=stated) for name, each in skies.items()}
    return skies, read.spectra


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
