"""A spectrum from the columns of a table, in the units that they state."""

import re
from dataclasses import replace
from functools import cache, partial

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.keys import SpectrumFile
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.spectra import raw_spectrum as raw
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.sample_times import if_readable, table_clock
from jaxcal.formats.spectra.series import Series
from jaxcal.formats.spectra.spectrum_columns import spectrum_columns
from jaxcal.formats.spectra.time_samples import from_repeated_rows
from jaxcal.formats.tables.columns import Table, bare
from jaxcal.formats.tables.flags import flag_columns, row_weights
from jaxcal.formats.tables.preamble import stated_decibels, stated_unit
from jaxcal.formats.units import Unit, parse_unit

_KINDS = ("temperature", "power", "decibel", "ratio")
_FILL_VALUES = (-999, -999.9, -999.99, -9999, -99999, -32768)
_INPUTS = re.compile(
    r"(pol(ari[sz]ation)?|source|load|calibrator|device|antenna|input|port|switch|sw)"
    r"(name|id|state|pos|position)?|state|position"
)


def spectrum_in_table(table: Table, keys: SpectrumFile) -> RawSpectrum | Series:
    """The value or the ratio of three powers, with any variance and flags."""
    weights = keys.weights if keys.weights is not None else _unnamed_weights(table, keys)
    chosen, spread = spectrum_columns(table, keys, flag_columns(table, weights, keys.flags))
    freq = table.freq(keys.freq_unit)
    unit: raw.Unit = "q"
    stated = None
    if len(chosen) == 3:
        values = _ratio(table, chosen, keys)
    else:
        stated = _stated_unit(table, chosen[0], keys)
        values, unit = _value(table, chosen[0], stated)
        if unit is None and keys.file and _is_headed_as_power(table, chosen[0]):
            unit = "power"
    variance = None if spread is None else _variance(table, spread, values, stated, unit)
    if variance is not None and spread is not None:
        variance = _of_the_mean(table, spread, variance, keys)
    used = row_weights(table, weights, keys.flags, [*chosen, spread or chosen[0]])
    used = _without_fill_values(table, chosen, used)
    spectrum = RawSpectrum(str(table.path), freq, values, variance, used, unit=unit)
    channels = np.unique(freq).size
    if 2 * channels > freq.size or channels == 1:
        times = if_readable(partial(table_clock, table, np.arange(1)), spectrum.name).time
        return replace(spectrum, times=times)
    clock = cache(partial(table_clock, table, np.arange(0, freq.size, channels)))
    _require_one_input(table)
    note(table.path, f"{freq.size // channels} time samples of {channels} channels")
    model = table.find(["skymodel"]) if unit == "K" else None
    if model is None:
        return from_repeated_rows(spectrum, None, clock)
    return from_repeated_rows(
        spectrum, _value(table, model, table.headings[model].unit or stated)[0], clock
    )


def _without_fill_values(
    table: Table, chosen: list[int], weights: np.ndarray | None
) -> np.ndarray | None:
    """The weights, with zero where a value such as -999 stands for none."""
    values = table.values[:, chosen]
    filled = np.isin(values, _FILL_VALUES).any(axis=1) & (True if weights is None else weights > 0)
    if not filled.any():
        return weights
    finding = f"{filled.sum()} rows are flagged, where {values[filled].min():g} stands for no value"
    note(table.path, finding)
    warn_about(table.path, finding)
    return np.where(filled, 0.0, ~np.isnan(values).any(axis=1) if weights is None else weights)


def _require_one_input(table: Table) -> None:
    """One spectrum after another is a set of time samples, unless each is of something else."""
    for index, heading in enumerate(table.headings):
        if _INPUTS.fullmatch(heading.name) and not heading.unit:
            values = table.values[:, index]
            labels = set(table.cells.get(index) or values.tolist())
            if len(labels) > 1 and (index in table.text or np.isin(values, range(16)).all()):
                raise InputError(
                    f"{table.path} holds {len(labels)} different spectra, told apart by "
                    f"{table.label(index)}; give each its own column or file"
                )


def _is_headed_as_power(table: Table, index: int) -> bool:
    heading = table.headings[index]
    return heading.quantity == "power" and not any(
        word.startswith(("ratio", "norm", "cal")) for word in heading.words
    )


def _unnamed_weights(table: Table, keys: SpectrumFile) -> int | None:
    """Without a header, a last column of whole numbers holds weights, as in EDGES spectra."""
    last = table.width - 1
    spoken_for = (*(keys.columns or ()), keys.flags, keys.freq_column, *table.text)
    if table.names or last not in (2, 3) or last in spoken_for:
        return None
    whole = np.all(table[last] == table[last].round())
    if keys.columns or last == 3 or keys.freq_column:
        whole = np.isin(table[last], (0, 1)).all()
    return last if whole else None


def _stated_unit(table: Table, index: int, keys: SpectrumFile) -> Unit | None:
    heading = table.headings[index]
    if keys.unit:
        return parse_unit(keys.unit)
    if heading.lone_letter and heading.unit and heading.unit.offset and heading.name != "temp":
        return None  # "antenna_c" is the third antenna: spectra are not kept in Celsius
    if heading.unit or bare(heading.text) in raw.Q_NAMES:
        return heading.unit
    in_decibels = stated_decibels(table.comments) if heading.quantity in (None, "power") else None
    return stated_unit(table.preamble, _KINDS) or in_decibels


def _value(table: Table, index: int, stated: Unit | None) -> tuple[np.ndarray, raw.Unit]:
    heading = table.headings[index]
    is_q = bare(heading.text) in raw.Q_NAMES or heading.name in raw.Q_NAMES
    if heading.quantity == "scattering" or (stated and stated.kind not in _KINDS):
        what = f"in {stated.symbol}" if stated and not heading.port else "an S-parameter"
        raise InputError(
            f"{table.path}: {table.label(index)} is {what}, but a spectrum is q, a temperature or "
            "a power; choose another with `columns`, or give `unit`"
        )
    unit: raw.Unit = "K" if bare(heading.text) in raw.KELVIN_NAMES else None
    if stated and stated.kind == "temperature":
        unit = "K"
    elif is_q:
        unit = "q"
    elif stated and stated.kind != "ratio":
        unit = "power"
    what = {"K": "a temperature", "q": "q", "power": "a power", None: "the value"}[unit]
    note(table.path, f"{what}: {table.label(index)}" + (f", in {stated.symbol}" if stated else ""))
    return stated.convert(table[index]) if stated else table[index], unit


def _ratio(table: Table, chosen: list[int], keys: SpectrumFile) -> np.ndarray:
    units = [_stated_unit(table, index, keys) for index in chosen]
    labels = ", ".join(map(table.label, chosen))
    if len(set(units)) > 1 and (None in units or any(u and u.kind not in _KINDS for u in units)):
        raise InputError(f"{table.path}: {labels} do not all state a unit of power; give `unit`")
    if units[0] and units[0].kind not in _KINDS:
        warn_about(
            table.path, f"{labels} are in {units[0].symbol}, and are taken as linear in power"
        )
    source, load, noise_source = (
        unit.convert(table[index]) if unit else table[index]
        for index, unit in zip(chosen, units, strict=True)
    )
    raw.require_linear(load, str(table.path))
    raw.require_noise_source_on(load, noise_source, str(table.path))
    if not any(units):
        raw.warn_if_decibels(load, noise_source, str(table.path))
    symbols = " and ".join(dict.fromkeys(unit.symbol for unit in units if unit)) or "linear units"
    note(table.path, f"q from source, load and noise source: {labels}, in {symbols}")
    return raw.power_ratio(source, load, noise_source)


def _variance(
    table: Table, index: int, values: np.ndarray, of_value: Unit | None, unit: raw.Unit
) -> np.ndarray:
    """In the square of the values' unit. A column that states none shares the value column's."""
    heading, spread = table.headings[index], table[index]
    is_sigma = heading.quantity == "sigma" or bare(heading.text) in raw.SIGMA_NAMES
    is_sigma |= heading.kind == "temperature" and heading.quantity != "variance"
    own = heading.unit or of_value
    if own and own.kind.startswith("temperature") and unit == "q":
        raise InputError(
            f"{table.path}: {table.label(index)} is in {own.symbol}, but the spectrum is q; "
            "choose with `columns`"
        )
    scale = own.scale if own else 1.0
    with np.errstate(all="ignore"):
        if own and own.kind == "decibel":
            factor = (values * np.log(10) / 10) ** 2
        elif own and own.kind == "ratio" and own != of_value:
            factor = (values * scale) ** 2
        else:
            factor = scale if own and own.kind == "temperature²" else scale**2
        if heading.quantity == "precision":
            spread, what = 1 / spread, "inverse variance"
        elif is_sigma:
            spread, what = spread * abs(spread), "standard deviation"  # the check sees its sign
        else:
            what = "variance"
        note(table.path, f"{what}: {table.label(index)}" + (f", in {own.symbol}" if own else ""))
        return spread * factor


def _of_the_mean(table: Table, index: int, variance: np.ndarray, keys: SpectrumFile) -> np.ndarray:
    counts = [i for i in flag_columns(table) if table.headings[i].quantity == "count"]
    if keys.variance_of == "sample":
        if len(counts) != 1:
            raise InputError(f'{table.path}: variance_of = "sample" needs a column n_samples')
        note(table.path, f"the variance is divided by {table.label(counts[0])}")
        count = table[counts[0]]
        return np.where(count > 0, variance / np.where(count > 0, count, 1), np.inf)
    words = set(table.headings[index].words)
    if counts and keys.variance_of is None and "mean" not in words:
        is_scatter = words & {"sd", "std", "stdev", "stddev", "deviation", "rms", "sample"}
        if is_scatter or table.headings[counts[0]].name == "nintegrations":
            warn_about(
                table.path,
                f"{table.label(index)} is taken as the noise of the mean, not divided by "
                f'{table.label(counts[0])}; give variance_of = "mean" or "sample"',
            )
    return variance
