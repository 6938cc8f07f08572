"""A result's residuals and noise as temperatures, spectrum by spectrum or over all its skies."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxcal import physics
from jaxcal.data.measurements import CalibratedSky, Sky, unflagged
from jaxcal.errors import InputError
from jaxcal.inference import apply
from jaxcal.inference.result import Result

#: With more skies than this, a figure shows them together and not one by one.
FEW_SKIES = 4


def fitted_skies(result: Result) -> list[str]:
    """The skies that have a prediction, in order."""
    return [name for name in result.observation.skies if name in result.predicted]


def required_skies(result: Result) -> list[str]:
    """`fitted_skies`, for a figure that needs some."""
    if not isinstance(result, Result):
        raise InputError(f"this figure needs one Result, not {type(result).__name__}")
    if not (names := fitted_skies(result)):
        raise InputError("there is nothing to plot: the result has no fitted sky")
    return names


def fitted_names(result: Result) -> list[str]:
    """The spectra that have a prediction, in the observation's order."""
    return [name for name in result.observation.spectra if name in result.predicted]


def noise_in_kelvin(result: Result, name: str) -> np.ndarray:
    """One spectrum's noise as a temperature of the source itself; NaN where flagged."""
    spectrum, receiver = result.observation.spectra[name], result.observation.receiver
    used = np.asarray(unflagged(spectrum))
    noise = np.where(used, np.sqrt(np.asarray(spectrum.variance)), np.nan)
    if isinstance(spectrum, CalibratedSky):
        return noise
    assert result.calibration is not None and receiver is not None
    freq, s11 = np.asarray(spectrum.freq)[used], np.asarray(spectrum.s11)[used]
    gain, _ = physics.gain_and_offset(result.calibration.curves(freq), s11, receiver.s11_at(freq))
    passed = spectrum.loss * (spectrum.beam_correction if isinstance(spectrum, Sky) else 1)
    noise[used] *= np.abs(gain) / np.asarray(passed)[used]
    return noise


def sky_temperature(result: Result, name: str) -> np.ndarray:
    """One sky as the best fit calibrates it; NaN where flagged."""
    sky = result.observation[name]
    if isinstance(sky, CalibratedSky):
        return np.where(unflagged(sky), sky.temperature, np.nan)
    best = replace(result, calibration_draws=None, receiver_draws=None)
    return np.asarray(apply(best, sky).temperature)


def rms(values: np.ndarray) -> float:
    """Over the channels that are not NaN."""
    return float(np.sqrt(np.nanmean(values**2)))


def on_one_grid(result: Result, rows: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and for each sky its value in the channel that holds each; NaN if none does."""
    skies = result.observation.skies
    grids = [np.asarray(skies[name].freq) for name in rows]
    freq = np.unique(np.concatenate(grids))
    if freq.size > (longest := max(map(len, grids))):
        freq = np.linspace(freq[0], freq[-1], longest)
    image = np.full((len(rows), freq.size), np.nan)
    for line, grid, values in zip(image, grids, rows.values(), strict=True):
        nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, freq)
        width = np.median(np.diff(grid)) if grid.size > 1 else 0.0
        inside = abs(grid[nearest] - freq) <= 0.75 * width
        line[inside] = values[nearest[inside]]
    return freq, image


def residual_curves(result: Result, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frequencies, residuals in units of the noise, and that noise. `MEAN_OF_SKIES` is a name."""
    if name not in result.predicted:
        return mean_residual(result)
    freq = np.asarray(result.observation[name].freq)
    return freq, result.residuals(name), noise_in_kelvin(result, name)


def mean_residual(result: Result) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frequencies, the skies' weighted mean residual in units of its noise, and that noise."""
    names = fitted_skies(result)
    freq, pulls = on_one_grid(result, {name: result.residuals(name) for name in names})
    noise = on_one_grid(result, {name: noise_in_kelvin(result, name) for name in names})[1]
    weight = np.nansum(noise**-2.0, axis=0)
    error = np.where(weight > 0, weight, np.nan) ** -0.5
    return freq, np.nansum(pulls / noise, axis=0) * error, error
