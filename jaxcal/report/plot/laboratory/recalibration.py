"""The sky spectrum, calibrated anew."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from jaxcal.data.measurements import CalibratedSky, Sky, unflagged
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.inference import apply
from jaxcal.inference.result import Result
from jaxcal.report.plot.laboratory.bare_calibration import Calibrations, as_results
from jaxcal.report.plot.laboratory.calibration_curves import (
    Reference,
    antenna_of,
    calibration_of,
    difference,
)
from jaxcal.report.plot.shared import canvas, lettering


def recalibrated_sky(
    results: Calibrations,
    reference: Reference | CalibratedSky | None = None,
    *,
    percent: bool = False,
    sky: Sky | None = None,
    observation: Observation | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The sky under each calibration, with the calibration's 1σ and 2σ bands but not its own noise.

    A `reference` is subtracted: another calibration of the same sky, or a published spectrum on
    the same channels. `sky` gives the spectrum for a result that was fitted without one.
    A bare `Calibration` is drawn against `observation`, by default the first result's.
    """
    overlaid = canvas.having(
        as_results(results, observation, reference), "calibration", "a calibration"
    )
    if percent and reference is None:
        raise InputError("percent=True needs a reference to take the percentage of")
    antennas = [antenna_of(each.item, sky) for each in overlaid]
    origins = [_origin(each.item, a, reference) for each, a in zip(overlaid, antennas, strict=True)]
    ax = canvas.single(ax)
    entries = []
    for each, antenna, origin in zip(overlaid, antennas, origins, strict=True):
        spectrum = apply(each.item, antenna)
        mean, sd = spectrum.temperature, spectrum.calibration_sd
        edges = mean + np.outer((-2, -1, 1, 2), sd)
        shown = difference(edges, origin, percent) if np.isfinite(sd).any() else None
        handle = canvas.band(ax, each, spectrum.freq, difference(mean, origin, percent), shown)
        entries.append((handle, each.label))
    if reference is not None:
        canvas.zero_line(ax)
    symbol = ("" if reference is None else "Δ") + r"$T_\mathrm{sky}$"
    canvas.label_values(ax, f"{symbol} [{'%' if percent else 'K'}]")
    canvas.label_frequency([ax])
    lettering.legend(ax, entries)
    return ax


def _origin(
    result: Result, antenna: Sky, reference: Reference | CalibratedSky | None
) -> np.ndarray:
    if reference is None:
        return np.zeros(antenna.freq.size)
    if isinstance(reference, CalibratedSky):
        same = reference.freq.shape == antenna.freq.shape
        if not same or not np.allclose(reference.freq, antenna.freq, rtol=1e-5):
            raise InputError("the reference spectrum must be on the sky's own channels")
        return np.where(unflagged(reference), reference.temperature, np.nan)
    if not isinstance(reference, Result):
        base = calibration_of(reference)
        reference = replace(result, calibration=base, calibration_draws=None, receiver_draws=None)
    return np.asarray(apply(reference, antenna).temperature)
