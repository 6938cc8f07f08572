"""The change of the five curves against time."""

import numpy as np

from jaxcal.data.times import as_text
from jaxcal.errors import InputError
from jaxcal.inference.result import Result
from jaxcal.model.bases import legendre
from jaxcal.model.drift.history import TERMS, Conditions, Drift
from jaxcal.report.plot.laboratory.calibration_curves import CURVES
from jaxcal.report.plot.shared import canvas, lettering
from jaxcal.report.plot.shared.canvas import Panels

_POINTS = 96
_UNITS = (("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0), ("seconds", 1.0))


def drift_of(result: Result) -> Drift | None:
    """The posterior draws of a result's drift, if it has one."""
    return None if result.calibration_draws is None else result.calibration_draws.drift


def drift(result: Result, freq: float | None = None, *, axes: Panels | None = None) -> np.ndarray:
    """Each curve's change at `freq` MHz against time, with its 1σ and 2σ bands, on five axes.

    The frequency is by default the band's centre. Ticks mark the sources and the skies. A logged
    temperature of the receiver is interpolated between them.
    """
    if not isinstance(result, Result) or (found := drift_of(result)) is None:
        raise InputError('this figure needs one Result of a fit with model.drift = "inferred"')
    band = result.observation.band
    freq = sum(band) / 2 if freq is None else freq
    if not band[0] <= freq <= band[1]:
        raise InputError(f"freq must lie in the band, {band[0]:g} to {band[1]:g} MHz, not {freq}")
    spectra = {n: each for n, each in result.observation.spectra.items() if found.covers(each)}
    times, kelvin = found.conditions(spectra)
    middles = times.mean(axis=1)
    start = float(times.min())
    among_sources = np.linspace(found.modes.span[0], found.modes.span[1], 24)
    grid = np.union1d(np.linspace(start, times.max(), _POINTS), among_sources)
    if kelvin is not None:
        order = np.argsort(middles)
        kelvin = np.interp(grid, middles[order], kelvin[order])
    forecast = found.forecast(Conditions(np.column_stack([grid, grid]), kelvin)).drawn()
    at_freq = forecast.known @ legendre(np.array([float(freq)]), band, TERMS)[0]
    changes = np.einsum("tm,dmk->kdt", forecast.basis, at_freq)

    unit, seconds = next((each for each in _UNITS if np.ptp(grid) >= 3 * each[1]), _UNITS[-1])
    is_sky = np.array([each.sees_sky for each in spectra.values()])
    axes = canvas.column(axes, len(CURVES))
    look = canvas.layer(0, "", result)
    for ax, draws, (symbol, name) in zip(axes, changes, CURVES, strict=True):
        edges = canvas.edges_of(draws)
        canvas.band(ax, look, (grid - start) / seconds, draws.mean(axis=0), edges, line_name="mean")
        entries = []
        for label, chosen, colour in (("Sources", ~is_sky, 6), ("Skies", is_sky, 1)):
            if chosen.any():
                moments = (middles[chosen] - start) / seconds
                style = {"color": canvas.COLOURS[colour], "label": label.lower()}
                entries.append((tuple(ax.plot(moments, 0 * moments, "|", **style)), label))
        canvas.zero_line(ax)
        lettering.title(ax, f"{name} at {freq:g} MHz")
        canvas.label_values(ax, f"Δ{symbol} [K]")
        if ax.xaxis.get_tick_params().get("labelbottom", True):
            ax.set_xlabel(f"{unit.capitalize()} after {as_text(start)}")
    lettering.legend(axes[0], entries)
    return axes
