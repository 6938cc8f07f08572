"""What lies between a source and the receiver's input: its reflection and its lossy path."""

import warnings
from typing import NamedTuple

import numpy as np

from jaxcal.data import Receiver
from jaxcal.data.coerce import require
from jaxcal.data.grids import Band, in_band, subdivided
from jaxcal.data.reflection import MeasuredReflection, passive
from jaxcal.data.smoothed_reflection import smooth_reflection
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.keys import CurveFile, ReflectionFile, TemperatureFile
from jaxcal.formats.logs.temperatures import temperature_at
from jaxcal.formats.reflections.cables import cable_gain
from jaxcal.formats.tables.curves import load_factor
from jaxcal.io.run_file.bench import Bench
from jaxcal.io.run_file.schema import PathKeys
from jaxcal.io.run_file.sweep_keys import SweepKeys


class FrontEnd(NamedTuple):
    """Values at a spectrum's channels; the last two are None without a lossy path."""

    s11: np.ndarray
    s11_modes: np.ndarray | None
    loss: np.ndarray | float | None
    loss_temperature: np.ndarray | float | None


def load_temperature(
    keys: float | TemperatureFile, files: Files, freq: np.ndarray, band: Band
) -> np.ndarray | float:
    """A temperature in kelvin, given as it is, as a log or against frequency."""
    if not isinstance(keys, TemperatureFile):
        return keys
    return temperature_at(keys, files, freq, band)


def load_front_end(
    keys: PathKeys,
    reflection_keys: ReflectionFile,
    measured: MeasuredReflection,
    files: Files,
    freq: np.ndarray,
    band: Band,
) -> FrontEnd:
    """Evaluate a source's reflection and loss at `freq`."""
    s11, modes = _evaluate(measured, reflection_keys, freq, band)
    loss: np.ndarray | float | None
    if keys.cable is not None:
        loss = cable_gain(keys.cable, files, freq, band, s11)
    elif isinstance(keys.loss, CurveFile):
        loss = load_factor(keys.loss, files, freq, band, ("loss", "gain", "efficiency"))
        loss = _checked_loss(loss, freq, str(files.path(keys.loss.file)))
    elif keys.loss is not None:
        loss = _checked_loss(np.full(freq.size, keys.loss), freq, f"loss = {keys.loss:g}")
    else:
        loss = None
    if loss is None or keys.loss_temperature is None:
        return FrontEnd(s11, modes, None, None)
    return FrontEnd(s11, modes, loss, load_temperature(keys.loss_temperature, files, freq, band))


def _checked_loss(loss: np.ndarray, freq: np.ndarray, name: str) -> np.ndarray:
    rule = "the fraction passed, above 0 and at most 1"
    require((loss > 0) & (loss <= 1.01), loss, freq, f"{name}: the loss", rule)
    if np.median(loss) < 0.1:
        warnings.warn(
            f"{name}: a loss of {np.median(loss):.2g} passes almost nothing; `loss` is the "
            "fraction passed, so if this is the fraction lost, give 1 minus it",
            InputWarning,
            stacklevel=2,
        )
    return loss


def _evaluate(
    measured: MeasuredReflection, keys: ReflectionFile, freq: np.ndarray, band: Band
) -> tuple[np.ndarray, np.ndarray | None]:
    if keys.smooth is None:
        s11, modes = measured.at(freq, band), measured.modes_at(freq, band)
    else:
        model = smooth_reflection(measured.around(freq, band), keys.smooth, keys.series)
        s11, modes = model.at(freq), model.modes_at(freq)
    return passive(s11, freq, measured.name), modes


def load_receiver(keys: SweepKeys, files: Bench, band: Band) -> tuple[Receiver, str]:
    """The receiver over as much of the band as its file covers, and the name of that file."""
    measured = files.reflection(keys)
    knots = measured.freq
    # A point just outside the band is used to reach the band's end, unless it is nonsense.
    usable = knots[in_band(knots, band) | (abs(measured.s11) <= 1)]
    below, above = knots[knots < band[0]][-1:], knots[knots > band[1]][:1]
    ends = np.concatenate([below, above])
    span = np.concatenate(
        [knots[in_band(knots, band)], np.clip(ends[np.isin(ends, usable)], *band)]
    )
    span = np.unique(span)
    span = span[np.diff(span, prepend=0) > 1e-7 * span]
    if span.size < 2:
        raise InputError(
            f"{measured.name} does not cover the band, {band[0]:g} to {band[1]:g} MHz: "
            f"it spans {knots[0]:g} to {knots[-1]:g} MHz"
        )
    grid = subdivided(span)
    return Receiver(grid, *_evaluate(measured, keys, grid, band)), measured.name
