"""Reads a spectrum from any of the formats."""

import difflib
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError, InputWarning
from jaxcal.io.formats.columns import Column, Table, bare, words
from jaxcal.io.formats.delimited import read_table
from jaxcal.io.formats.files import Files, holds_arrays
from jaxcal.io.formats.flags import flag_columns, row_weights
from jaxcal.io.readers import raw_spectrum as raw
from jaxcal.io.readers.acq import read_acq
from jaxcal.io.readers.array_spectra import read_array_spectrum
from jaxcal.io.readers.keys import SpectrumFile, validate
from jaxcal.io.readers.raw_spectrum import RawSpectrum
from jaxcal.io.readers.time_samples import from_repeated_rows, joined


def read_spectrum(
    path: Path | str | Sequence[Path | str],
    *,
    columns: Sequence[Column] | None = None,
    weights: Column | None = None,
    freq_unit: str | None = None,
    t_load: float | None = None,
    t_ns: float | None = None,
) -> RawSpectrum:
    """Read a spectrum from text, HDF5, npz or .acq, or the time samples of several such files.

    The options are those of a run file.
    """
    options = {"columns": columns, "weights": weights, "freq_unit": freq_unit}
    table = {"file": path, "t_load": t_load, "t_ns": t_ns} | options
    return load_spectrum(validate(SpectrumFile, table, path), Files())


def load_spectrum(keys: SpectrumFile, files: Files) -> RawSpectrum:
    """The spectrum that a run file's entry names."""
    names = keys.file if isinstance(keys.file, list) else [keys.file]
    if len(set(names)) < len(names):
        raise InputError(f"{max(names, key=names.count)} is listed more than once")
    parts = [_load_one(name, keys, files) for name in names]
    spectrum = parts[0] if len(parts) == 1 else joined(parts)
    if keys.t_load is None or keys.t_ns is None:
        return spectrum
    return spectrum._as_q(keys.t_load, keys.t_ns)


def _load_one(name: str, keys: SpectrumFile, files: Files) -> RawSpectrum:
    path = files.path(name)
    if path.suffix.lower() == ".acq":
        if keys.columns or keys.weights is not None or keys.freq_unit:
            raise InputError(f"{path}: columns, weights and freq_unit do not apply to .acq files")
        spectrum = read_acq(path)
    elif holds_arrays(path):
        spectrum = read_array_spectrum(path, keys)
    else:
        spectrum = _from_table(files.parse(name, read_table), keys)
    return spectrum._sorted()


def _from_table(table: Table, keys: SpectrumFile) -> RawSpectrum:
    name = str(table.path)
    weight_column = keys.weights if keys.weights is not None else _unnamed_weights(table, keys)
    chosen = _value_columns(table, keys, flag_columns(table, weight_column, keys.flags))
    variance = None
    if len(chosen) in (2, 4):
        *chosen, spread = chosen
        variance = table[spread]
        if bare(table.heading(spread)) in raw.SIGMA_NAMES:
            variance = variance * abs(variance)  # keeps the sign, for the check
    unit: raw.Unit = "q"
    if len(chosen) == 3:
        raw.require_noise_source_on(table[chosen[1]], table[chosen[2]], name)
        values = raw.power_ratio(*(table[index] for index in chosen))
    else:
        values, unit = table[chosen[0]], _unit(table.heading(chosen[0]), name)
    spectrum = RawSpectrum(
        name,
        table.freq(keys.freq_unit),
        values,
        variance,
        row_weights(table, weight_column, keys.flags, chosen),
        unit=unit,
    )
    channels = np.unique(spectrum.freq).size
    if 2 * channels <= spectrum.freq.size and channels > 1:
        model = table.find(["skymodel"]) if unit == "K" else None
        return from_repeated_rows(spectrum, None if model is None else table[model])
    return spectrum


def _unit(heading: str, name: str) -> raw.Unit:
    if words(heading)[-1:] == ["mk"]:
        raise InputError(f"{name}: {heading!r} is in millikelvin, but kelvin is needed")
    if bare(heading) in raw.Q_NAMES:
        return "q"
    return "K" if bare(heading) in raw.KELVIN_NAMES or words(heading)[-1:] == ["k"] else None


def _unnamed_weights(table: Table, keys: SpectrumFile) -> int | None:
    """Without a header, a last column of whole numbers holds weights, as in EDGES spectra."""
    last = table.width - 1
    if table.names or last not in (2, 3) or last in (keys.columns or ()) or last in table.text:
        return None
    whole = np.all(table[last] == table[last].round())
    if keys.columns or last == 3:
        whole = np.isin(table[last], (0, 1)).all()
    return last if whole else None


def _value_columns(table: Table, keys: SpectrumFile, weights: list[int]) -> list[int]:
    """The value or the three powers, and then the variance if there is one."""
    spread = table.find(raw.VARIANCE_NAMES + raw.SIGMA_NAMES)
    named = table.find(raw.Q_NAMES + raw.KELVIN_NAMES)
    others = [i for i in table.data_columns if i not in (*weights, spread)]
    powers = [index for names in raw.POWER_NAMES if (index := table.find(names)) is not None]
    if keys.columns:
        chosen = [table.index(column) for column in keys.columns]
        if len(chosen) > 4 or table.freq_index in chosen:
            raise InputError(
                f"{table.path}: a spectrum's columns are its value or its three powers, then "
                "optionally the variance; the frequency is not listed"
            )
        # A variance column belongs to the file's main value, not to any other that is picked.
        if len(chosen) in (2, 4) or chosen not in ([named], powers, others):
            return chosen
    elif named is not None and (len(powers) < 3 or bare(table.heading(named)) in raw.Q_NAMES):
        chosen = [named]
    elif len(powers) == 3:
        chosen = powers
    elif len(others) == 1 or (len(others) == 2 and not table.names):
        chosen = others
    else:
        raise InputError(
            f"{table.path}: cannot tell which of its columns ({table.listing}) "
            "is the spectrum; "
            "give `columns`"
        )
    if spread is None:
        unused = [table.heading(i) for i in others if i not in chosen]
        for heading in unused:
            if difflib.get_close_matches(bare(heading), ["variance", "sigma", "weight"], 1, 0.7):
                warnings.warn(
                    f"{table.path}: the column {heading!r} is not used; if it holds variances or "
                    "weights, name it in `columns` or `weights`",
                    InputWarning,
                    stacklevel=2,
                )
    return chosen if spread is None else [*chosen, spread]
