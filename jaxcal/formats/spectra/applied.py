"""Reads what `jaxcal apply` wrote, with the correlated errors of its calibration."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxcal.data.bins import Bins
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.arrays.array_files import ArrayFile, open_arrays
from jaxcal.formats.files import holds_arrays
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.notes import note
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum

_COLUMNS = ("freq_mhz", "temperature", "noise_sd")
_OF_BINS = ("bin_shares", "bin_offsets_mhz")


class Applied(NamedTuple):
    """A spectrum in kelvin. Those with the same `calibration` share their modes' coefficients."""

    spectrum: RawSpectrum
    modes: np.ndarray
    bins: Bins | None
    calibration: bytes


def read_applied(path: Path) -> dict[str, Applied] | None:
    """Its spectra, by what each adds to the sky's name; None for any other kind of file."""
    if not holds_arrays(path):
        _warn_of_csv(path)
        return None
    with open_arrays(path) as file:
        if "calibration_modes" not in file.names:
            return None
        keys = [*_COLUMNS, "calibration_modes", *(key for key in _OF_BINS if key in file.names)]
        arrays = [file[file.named(key)] for key in keys]
        calibration = file[file.named("calibration_id")].tobytes()
        groups = [f".{int(n)}" for n in file["group"].ravel()] if "group" in file.names else None
        times = _times(file, len(groups or [""]))
    if groups is None:
        groups, arrays = [""], [array[None] for array in arrays]
    shape = (len(groups), arrays[0].shape[-1])
    for key, array in zip(keys, arrays, strict=True):
        if array.shape[:2] != shape or array.ndim != (2 if key in _COLUMNS else 3):
            raise InputError(f"{path} is damaged: {key} does not match freq_mhz in shape")
    note(path, f"kelvin, with {arrays[3].shape[-1]} modes of its calibration's error")
    if not np.nansum(abs(arrays[3])):
        warnings.warn(
            f"{path}: its calibration has no errors, so those of this fit are too small; "
            "calibrate by a method other than iterative",
            InputWarning,
            stacklevel=2,
        )
    spectra = {}
    for group, freq, kelvin, noise, modes, *nodes in zip(groups, *arrays, strict=True):
        variance = np.where(np.isnan(kelvin), np.inf, noise**2)
        name = f"{path} (sky{group})" if group else str(path)
        bins = Bins(nodes[0], {"freq": nodes[1]}) if len(nodes) == 2 else None
        spectrum = RawSpectrum(name, freq, kelvin, variance, unit="K", **times.pop(0))
        spectra[group] = Applied(spectrum, modes, bins, calibration)
    return spectra


def _times(file: ArrayFile, count: int) -> list[dict[str, Any]]:
    """For each spectrum, the fields of a `RawSpectrum` that say when it was seen."""
    columns: dict[str, Any] = {}
    if "time" in file.names:
        columns["times"] = file["time"].reshape(count, 2)
    if "sample_counts" in file.names:
        ends = np.cumsum(file["sample_counts"].reshape(count)).astype(int)[:-1]
        for name, key in (("time_weights", "sample_weights"), ("lst_hours", "sample_lst_hours")):
            if key in file.names:
                columns[name] = np.split(file[key], ends)
    return [{name: column[index] for name, column in columns.items()} for index in range(count)]


def _warn_of_csv(path: Path) -> None:
    if "calibration_sd" in InputFile(path).first_text[:4096]:
        warnings.warn(
            f"{path}: a CSV from `jaxcal apply` does not say how its calibration's errors are "
            "correlated, so a fit to it understates its errors or loses the signal; write it "
            "with --out FILE.h5, and fit that",
            InputWarning,
            stacklevel=2,
        )
