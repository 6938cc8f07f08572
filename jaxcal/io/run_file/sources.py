"""Builds the laboratory sources that a run file describes."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxcal.data import Source
from jaxcal.data.grids import Band, snap_grids
from jaxcal.data.reduction.binning import bin_spectrum, curvature_bias, error_understatement
from jaxcal.data.reflection import MeasuredReflection, snapped_to
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum, require_q
from jaxcal.formats.spectra.read import load_spectrum
from jaxcal.io.run_file.bench import Bench
from jaxcal.io.run_file.channels import (
    LARGEST_BINNING_BIAS,
    TOLERATED_UNDERSTATEMENT,
    channel_noise,
    in_use,
)
from jaxcal.io.run_file.checks import (
    blamed_on,
    require_ripple_resolved,
    shortfall,
    warn_of_interference,
)
from jaxcal.io.run_file.front_end import load_front_end, load_temperature
from jaxcal.io.run_file.nodes import binned_inputs
from jaxcal.io.run_file.schema import BandKeys, SourceKeys

# Without a role, a source that reflects more than this is a cable.
_CABLE_REFLECTION = 0.3


def load_sources(
    tables: dict[str, SourceKeys], band: BandKeys, files: Bench, at_centres: bool
) -> tuple[list[Source], dict[str, RawSpectrum]]:
    """The binned sources, and their unbinned spectra in the band."""
    whole = {}
    for name, keys in tables.items():
        with blamed_on(f"sources.{name}.spectrum"):
            whole[name] = load_spectrum(keys.spectrum, files)
    grids = snap_grids([spectrum.freq for spectrum in whole.values()])
    sources, spectra = [], {}
    understated: dict[str, tuple[float, ...]] = {}
    for (name, keys), grid in zip(tables.items(), grids, strict=True):
        with blamed_on(f"sources.{name}"):
            excluded = band.excluded + keys.excluded
            spectrum = in_use(replace(whole[name], freq=grid), band.ends, excluded)
            spectra[name] = spectrum
            require_q(spectrum)
            with blamed_on(spectrum.name):
                variance, correlation = channel_noise(spectrum, band.channel_correlation)
                binned = bin_spectrum(
                    spectrum.freq, spectrum.values, variance, band.bin, correlation
                )
                if np.all(binned.variance == np.inf):
                    raise InputError("every whole bin in the band is flagged")
            measured = snapped_to(files.reflection(keys.s11), grid)
            require_ripple_resolved(spectrum, measured)
            inputs_at = partial(_inputs, keys, measured, band.ends, files)
            inputs = binned_inputs(inputs_at, spectrum, binned, band.bin, at_centres)
            reflects = np.median(abs(inputs["s11"])) > _CABLE_REFLECTION
            role = keys.role or ("cable" if reflects else "load")
            sources.append(Source(name, role, *binned, **inputs))
        if error_understatement(band.bin, correlation) > TOLERATED_UNDERSTATEMENT:
            understated[name] = correlation
        flattened = not warn_of_interference(spectrum) and at_centres
        if flattened and (bias := curvature_bias(binned, band.bin)) > LARGEST_BINNING_BIAS:
            warnings.warn(
                f"source {name!r}: bins of {band.bin} channels flatten its ripple, which could "
                f"bias the fit by {bias:.1f}σ; lower band.bin",
                InputWarning,
                stacklevel=2,
            )
    _check_cover(sources, spectra, band.ends)
    if understated:
        _warn_of_correlated_bins(understated, band.bin)
    return sources, spectra


def _check_cover(sources: list[Source], spectra: dict[str, RawSpectrum], band: Band) -> None:
    """A source may span part of the band if two others in its role span all of it."""
    findings = {name: shortfall(spectrum, band) for name, spectrum in spectra.items()}
    for source in sources:
        if finding := findings[source.name]:
            whole = sum(other.role == source.role and not findings[other.name] for other in sources)
            if whole < 2 and source.role != "validation":
                raise InputError(f"sources.{source.name}: {finding}; narrow the band")
            warnings.warn(finding, InputWarning, stacklevel=2)


def _inputs(
    keys: SourceKeys, measured: MeasuredReflection, band: Band, files: Files, freq: np.ndarray
) -> dict[str, Any]:
    front = load_front_end(keys, keys.s11, measured, files, freq, band)
    return front._asdict() | {"temperature": load_temperature(keys.temperature, files, freq, band)}


def _warn_of_correlated_bins(correlations: dict[str, tuple[float, ...]], size: int) -> None:
    worst = max(correlations.values(), key=lambda lags: error_understatement(size, lags))
    enough = size
    while error_understatement(enough, worst) > 1.05:
        enough *= 2
    warnings.warn(
        f"the channels of {', '.join(correlations)} are correlated ({worst[0]:.2f} at lag 1), and "
        f"with band.bin = {size} so are the bins, which the fit takes as independent: its errors "
        f"are up to {error_understatement(size, worst):.2f} times too small; "
        f"band.bin = {enough} would cure it",
        InputWarning,
        stacklevel=3,
    )
