"""What the best fit leaves in each spectrum."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from jaxcal._display import kelvin
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError, suggestion
from jaxcal.inference.analysis.verdict import MEAN_OF_SKIES
from jaxcal.inference.result import Result
from jaxcal.report.plot.laboratory.bare_calibration import Calibrations, as_results
from jaxcal.report.plot.shared import canvas, lettering
from jaxcal.report.plot.shared.canvas import Layer, Panels
from jaxcal.report.plot.shared.in_kelvin import (
    FEW_SKIES,
    fitted_names,
    fitted_skies,
    residual_curves,
    rms,
)
from jaxcal.report.plot.sky import signal_band


def residuals(
    results: Calibrations,
    unit: Literal["K", "sigma"] = "K",
    *,
    signal: bool = True,
    observation: Observation | None = None,
    axes: Panels | None = None,
) -> np.ndarray:
    """Data minus best fit, with its rms: one axes for each spectrum, validation sources included.

    Kelvin are those of the source itself, so with losses and the beam correction taken out. The
    grey band is ±1σ of the first result's noise. One more axes beneath holds the best signal,
    if there is one and `signal` is true. More than four skies share one axes, which holds their
    weighted mean; `waterfall` shows each.

    A bare `Calibration` is drawn against `observation`, by default the first result's.
    It has residuals for the sources inside its band, and none for the sky.
    """
    if unit not in ("K", "sigma"):
        raise InputError(f"there is no unit {unit!r}; {suggestion(str(unit), ['K', 'sigma'])}")
    overlaid = as_results(results, observation)
    names = list(dict.fromkeys(name for each in overlaid for name in panel_names(each.item)))
    if not names:
        raise InputError("there is nothing to plot: no source lies inside the calibration's band")
    signals = [each for each in overlaid if signal and each.item.signal is not None]
    height = 1.7 + 0.12 * (len(overlaid) - 1)
    axes = canvas.column(axes, len(names) + bool(signals), height)
    for ax, name in zip(axes, names, strict=False):
        _draw(ax, name, [each for each in overlaid if name in panel_names(each.item)], unit)
    if signals:
        for each in signals:
            axes[-1].plot(each.item.observation.sky_freq, each.item.signal, **each.style)
        lettering.title(axes[-1], "Best signal")
        canvas.label_values(axes[-1], signal_band.LABEL)
    canvas.label_frequency(axes)
    return axes


def panel_names(result: Result) -> list[str]:
    """What `residuals` gives an axes to."""
    names, skies = fitted_names(result), fitted_skies(result)
    if len(skies) <= FEW_SKIES:
        return names
    return [*names[: -len(skies)], MEAN_OF_SKIES]


def _draw(ax: Axes, name: str, overlaid: list[Layer], unit: str) -> None:
    entries = []
    for each in overlaid:
        freq, sigmas, noise = residual_curves(each.item, name)
        scale = noise if unit == "K" else noise / noise
        if each is overlaid[0]:
            canvas.noise_band(ax, freq, scale)
        line = canvas.flagged_curve(ax, freq, sigmas * scale, label="residual", **each.style)
        size = f"rms {kelvin(rms(sigmas * noise))}, {rms(sigmas):.2f}σ"
        entries.append((line, f"{each.label}: {size}" if each.label else size))
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + (high - low) * 0.2 * min(len(entries), 8))
    if overlaid[0].label:
        lettering.legend(ax, entries, "upper right")
    else:
        lettering.note(ax, entries[0][1])
    role = getattr(overlaid[0].item.observation.spectra.get(name), "role", None)
    lettering.title(
        ax, lettering.shortened(name, 32) + (" (not fitted)" if role == "validation" else "")
    )
    canvas.label_values(ax, "Residual [K]" if unit == "K" else "Residual [σ]")
