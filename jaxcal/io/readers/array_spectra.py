"""Spectra in HDF5 and npz files: a mean with its variance, or time samples."""

from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.io.formats.array_files import ArrayFile, open_arrays
from jaxcal.io.formats.columns import bare, to_mhz, unit_in
from jaxcal.io.readers import raw_spectrum as raw
from jaxcal.io.readers.keys import SpectrumFile
from jaxcal.io.readers.raw_spectrum import RawSpectrum
from jaxcal.io.readers.time_samples import from_samples

_FREQ_NAMES = tuple(
    stem + unit
    for stem in ("freq", "freqs", "frequency", "frequencies", "nu")
    for unit in ("mhz", "", "hz", "khz", "ghz")
)
_KELVIN_NAMES = ("tantenna", "tant", "tsky")


def read_array_spectrum(path: Path, keys: SpectrumFile) -> RawSpectrum:
    """Read the arrays that `keys.columns` names, or else those with the usual names."""
    with open_arrays(path) as whole:
        chosen = _value_names(whole, keys)
        file = whole.beside(chosen[0])
        freq = _frequencies(file if file.find(_FREQ_NAMES) else whole, keys.freq_unit)
        spread = chosen.pop() if len(chosen) in (2, 4) else None
        spread = spread or file.find(raw.VARIANCE_NAMES + raw.SIGMA_NAMES)
        arrays = [_per_channel(file, name, freq.size) for name in chosen]
        if len({array.shape for array in arrays}) > 1:
            raise InputError(f"{path}: the three powers differ in shape")
        weights = _weights(whole if keys.weights else file, keys, freq.size)
        variance = None if spread is None else _variance(file, spread, freq.size)
    unit: raw.Unit = "q"
    if len(arrays) == 3:
        raw.require_noise_source_on(arrays[1], arrays[2], str(path))
        values = raw.power_ratio(*arrays)
    else:
        values, leaf = arrays[0], bare(chosen[0].rsplit("/")[-1])
        unit = "q" if leaf in raw.Q_NAMES else "K" if leaf in raw.KELVIN_NAMES else None
    for what, array in (("weights", weights), ("variance", variance)):
        if array is not None and array.ndim == 2 and array.shape != values.shape:
            raise InputError(
                f"{path}: the spectrum has shape {values.shape}, but its {what} {array.shape}"
            )
    if values.ndim == 1:
        return RawSpectrum(str(path), freq, values, variance, weights, unit=unit)
    return from_samples(str(path), freq, values, weights, unit, variance)


def _value_names(file: ArrayFile, keys: SpectrumFile) -> list[str]:
    if keys.columns:
        if len(keys.columns) > 4:
            raise InputError(
                f"{file.path}: columns are the value or three powers, then optionally the variance"
            )
        return [file.named(name) for name in keys.columns]
    if name := file.find(raw.Q_NAMES):
        return [name]
    powers = [name for names in raw.POWER_NAMES if (name := file.find(names))]
    if len(powers) == 3:
        return powers
    if name := file.find((*_KELVIN_NAMES, "spectrum", "spectra", "temperature")):
        return [name]
    raise InputError(
        f"{file.path} has no array named q, nor three powers; choose with `columns` from: "
        + ", ".join(file.names[:20])
    )


def _frequencies(file: ArrayFile, unit: str | None) -> np.ndarray:
    name = file.find(_FREQ_NAMES)
    if name is None:
        raise InputError(f"{file.path} has no array of frequencies named freq or freq_mhz")
    freq = np.atleast_1d(file[name].squeeze())
    if freq.ndim != 1 or freq.size == 0:
        raise InputError(f"{file.path}: {name} must be a list of frequencies, not {freq.shape}")
    return to_mhz(freq, unit or file.unit(name) or unit_in(name.rsplit("/")[-1]), file.path)


def _per_channel(file: ArrayFile, name: str, channels: int) -> np.ndarray:
    """An array as [channel] or [time, channel], whichever way round it was stored."""
    array = np.atleast_1d(file[name].squeeze())
    if array.ndim > 2 or channels not in array.shape or array.size == 0:
        raise InputError(
            f"{file.path}: {name} has shape {array.shape}, but there are {channels} frequencies"
        )
    return array if array.shape[-1] == channels else array.T


def _weights(file: ArrayFile, keys: SpectrumFile, channels: int) -> np.ndarray | None:
    name = file.find(("weights", "weight")) if keys.weights is None else file.named(keys.weights)
    if name is None:
        flags = file.find(("flags", "flag", "flagged"))
        return None if flags is None else (_per_channel(file, flags, channels) == 0).astype(float)
    weights = _per_channel(file, name, channels)
    if not np.all(weights >= 0):
        raise InputError(f"{file.path}: {name} must be zero or positive")
    return weights


def _variance(file: ArrayFile, name: str, channels: int) -> np.ndarray:
    """The variance of the mean. Beside `n_integrations`, the file's is that of one integration."""
    variance = file[name]
    single = variance.size == 1
    variance = np.full(channels, variance.item()) if single else _per_channel(file, name, channels)
    if bare(name.rsplit("/")[-1]) in raw.SIGMA_NAMES:
        variance = variance * abs(variance)
    if count_name := file.find(("nintegrations",)):
        count = file[count_name].squeeze()
        if count.shape not in ((), (channels,)) or not np.all(count >= 0) or not count.any():
            raise InputError(f"{file.path}: {count_name} must be a positive count")
        variance = np.where(count > 0, variance / np.where(count > 0, count, 1), np.inf)
    return variance
