"""The HDF5 file of `jaxcal apply`. The quoted names are the file format: they must not change."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data import Sky
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.inference import CalibratedSpectrum
from jaxcal.io.outputs.atomic import new_hdf5, replacing
from jaxcal.io.outputs.stored_arrays import write_arrays


def write_applied(
    spectra: CalibratedSpectrum | Mapping[str, CalibratedSpectrum],
    path: Path,
    times: Mapping[str, np.ndarray] | None = None,
) -> None:
    """One spectrum, or the groups `sky.N` of one file along a leading axis, with their `group`."""
    if isinstance(spectra, CalibratedSpectrum):
        first, arrays = spectra, _arrays(spectra)
    else:
        first, tables = next(iter(spectra.values())), [_arrays(each) for each in spectra.values()]
        arrays = {key: np.stack([table[key] for table in tables]) for key in tables[0]}
        arrays["group"] = [int(name.rpartition(".")[2]) for name in spectra]
    arrays["calibration_id"] = np.frombuffer(first.calibration_id or b"\0", dtype=np.uint8)
    with replacing(path) as draft, new_hdf5(draft) as file:
        file.attrs["format"] = 1
        file.attrs["content"] = np.bytes_("jaxcal calibrated spectrum")
        write_arrays(file, arrays | dict(times or {}))


def time_arrays(
    skies: Mapping[str, Sky], spectra: Mapping[str, RawSpectrum]
) -> dict[str, np.ndarray]:
    """When each sky was seen, and each of its samples, as far as that is known for all of them."""
    arrays = {}
    if all(sky.time is not None for sky in skies.values()):
        arrays["time"] = np.array([sky.time for sky in skies.values()])
    weights = [spectrum.time_weights for spectrum in spectra.values()]
    if all(each is not None for each in weights):
        arrays["sample_counts"] = np.array([np.size(each) for each in weights])  # type: ignore[arg-type]
        for key, name in (("sample_weights", "time_weights"), ("sample_lst_hours", "lst_hours")):
            columns = [getattr(spectrum, name) for spectrum in spectra.values()]
            if all(each is not None for each in columns):
                arrays[key] = np.concatenate(columns)
    return arrays


def _arrays(spectrum: CalibratedSpectrum) -> dict[str, Any]:
    modes, bins = spectrum.calibration_modes, spectrum.bins
    arrays = {
        "freq_mhz": spectrum.freq,
        "temperature": spectrum.temperature,
        "temperature_sd": spectrum.temperature_sd,
        "calibration_sd": spectrum.calibration_sd,
        "noise_sd": spectrum.noise_sd,
        "calibration_modes": np.zeros((spectrum.freq.size, 1)) if modes is None else modes,
    }
    if bins is None:
        return arrays
    return arrays | {"bin_shares": bins.shares, "bin_offsets_mhz": bins.offsets["freq"]}
