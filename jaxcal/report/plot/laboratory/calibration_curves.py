"""The five calibration curves, and the gain and offset that they give the antenna."""

from typing import Any, TypeAlias

import numpy as np

from jaxcal import physics
from jaxcal.data.grids import lies_within
from jaxcal.data.measurements import Sky, unflagged
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.inference.analysis.calibration_draws import calibration_samples
from jaxcal.inference.result import Result
from jaxcal.model.calibration import Calibration
from jaxcal.report.plot.laboratory.bare_calibration import Calibrations, as_results, best_and_draws
from jaxcal.report.plot.shared import canvas, lettering
from jaxcal.report.plot.shared.canvas import Panels

Reference: TypeAlias = Result | Calibration

CURVES = (
    (r"$T_\mathrm{NS}$", "Noise source"),
    (r"$T_\mathrm{L}$", "Internal load"),
    (r"$T_\mathrm{unc}$", "Uncorrelated noise wave"),
    (r"$T_\mathrm{cos}$", "Cosine noise wave"),
    (r"$T_\mathrm{sin}$", "Sine noise wave"),
)
_POINTS = 128


def calibration(
    results: Calibrations,
    reference: Reference | None = None,
    *,
    percent: bool = False,
    axes: Panels | None = None,
) -> np.ndarray:
    """T_NS, T_L and the three noise waves, with their 1σ and 2σ bands, on five axes.

    Each entry is a result or a bare `Calibration`.
    With a `reference`, its curves are subtracted. `percent` then shows the differences as a
    percentage of it, which diverges where a noise wave passes through zero.
    """
    given = canvas.layers(results, (Result, Calibration))
    pairs = [each._replace(item=best_and_draws(each.item)) for each in given]
    if not (overlaid := [each for each in pairs if each.item[0] is not None]):
        raise InputError("there is nothing to plot: no result has a calibration")
    if percent and reference is None:
        raise InputError("percent=True needs a reference to take the percentage of")
    base = None if reference is None else calibration_of(reference)
    grids = [_shared_grid(each.item[0], base) for each in overlaid]
    axes = canvas.column(axes, len(CURVES))
    entries = []
    for each, freq in zip(overlaid, grids, strict=True):
        line, draws = each.item
        best = line.curves(freq)
        spread = [None] * len(best) if draws is None else draws.curves(freq)
        origins = np.zeros((len(best), freq.size)) if base is None else base.curves(freq)
        for ax, curve, drawn, origin in zip(axes, best, spread, origins, strict=True):
            edges = canvas.edges_of(drawn)
            shown = None if edges is None else difference(edges, origin, percent)
            handle = canvas.band(ax, each, freq, difference(curve, origin, percent), shown)
        entries.append((handle, each.label))
    for ax, (symbol, name) in zip(axes, CURVES, strict=True):
        lettering.title(ax, name)
        change = "" if base is None else "Δ"
        canvas.label_values(ax, f"{change}{symbol} [{'%' if percent else 'K'}]")
        if base is not None:
            canvas.zero_line(ax)
    canvas.label_frequency(axes)
    lettering.legend(axes[0], entries)
    return axes


def gain_and_offset(
    results: Calibrations,
    reference: Reference | None = None,
    *,
    sky: Sky | None = None,
    observation: Observation | None = None,
    axes: Panels | None = None,
) -> np.ndarray:
    """The antenna's T₀ and T₁ of T = T₀ q + T₁, with 1σ and 2σ bands, on two axes.

    With a `reference`, the gain is shown as a percentage difference and the offset as a
    difference in kelvin. `sky` gives the antenna for a result that was fitted without one.
    The antenna's reflection is held at its measured value.
    A bare `Calibration` is drawn against `observation`, by default the first result's.
    """
    overlaid = canvas.having(
        as_results(results, observation, reference), "calibration", "a calibration"
    )
    base = None if reference is None else calibration_of(reference)
    antennas = [antenna_of(each.item, sky, base) for each in overlaid]
    axes = canvas.column(axes, 2, height=2.2)
    entries = []
    for each, antenna in zip(overlaid, antennas, strict=True):
        result, freq = each.item, np.asarray(antenna.freq)
        mask = np.where(unflagged(antenna), 1.0, np.nan)
        curves, receiver_s11 = calibration_samples(result, freq)
        draws = physics.gain_and_offset(curves, antenna.s11, receiver_s11)
        best = physics.gain_and_offset(
            result.calibration.curves(freq), antenna.s11, receiver_s11.mean(axis=0)
        )
        origins: Any = np.zeros((2, freq.size))
        if base is not None:
            owner = reference if isinstance(reference, Result) else result
            measured_s11 = owner.observation["receiver"].s11_at(freq)
            origins = physics.gain_and_offset(base.curves(freq), antenna.s11, measured_s11)
        for i, ax in enumerate(axes):
            origin, percent = origins[i] * mask, i == 0 and base is not None
            edges = canvas.edges_of(draws[i]) if len(draws[i]) > 1 else None
            shown = None if edges is None else difference(edges, origin, percent)
            handle = canvas.band(ax, each, freq, difference(best[i], origin, percent), shown)
        entries.append((handle, each.label))
    labels = ("$T_0$ [K]", "$T_1$ [K]") if base is None else ("Δ$T_0$ [%]", "Δ$T_1$ [K]")
    for ax, name, label in zip(axes, ("Antenna gain", "Antenna offset"), labels, strict=True):
        lettering.title(ax, name)
        canvas.label_values(ax, label)
        if base is not None:
            canvas.zero_line(ax)
    canvas.label_frequency(axes)
    lettering.legend(axes[0], entries)
    return axes


def calibration_of(reference: Reference) -> Calibration:
    found = reference.calibration if isinstance(reference, Result) else reference
    if not isinstance(found, Calibration) or np.ndim(found.coefficients.t_ns) != 1:
        raise InputError("the reference must be one Calibration, or a Result that has one")
    return found


def antenna_of(result: Result, sky: Sky | None, base: Calibration | None = None) -> Sky:
    """The uncalibrated sky to show, which must lie where the polynomials were fitted."""
    antenna = result.observation.sky if sky is None else sky
    if not isinstance(antenna, Sky):
        raise InputError("this figure needs an uncalibrated sky: fit one, or pass sky=Sky(...)")
    freq = np.asarray(antenna.freq)[unflagged(antenna)]
    for low, high in (c.band for c in (result.calibration, base) if c is not None):
        if not lies_within(freq, (low, high)):
            raise InputError(
                f"the sky spans {freq[0]:g} to {freq[-1]:g} MHz, "
                f"outside a calibration's band ({low:g} to {high:g} MHz)"
            )
    return antenna


def _shared_grid(shown: Calibration, base: Calibration | None) -> np.ndarray:
    bands = [shown.band] if base is None else [shown.band, base.band]
    low, high = max(band[0] for band in bands), min(band[1] for band in bands)
    if low >= high:
        raise InputError(f"the bands of the result and the reference do not overlap: {bands} MHz")
    return np.linspace(low, high, _POINTS)


def difference(values: Any, origin: Any, percent: bool) -> np.ndarray:
    change = np.asarray(values) - np.asarray(origin)
    return 100 * change / np.where(origin == 0, np.nan, origin) if percent else change
