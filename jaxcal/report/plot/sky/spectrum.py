"""The calibrated sky, and what is left of it with a signal and without one."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from jaxcal._display import kelvin
from jaxcal.inference.analysis.verdict import MEAN_OF_SKIES
from jaxcal.inference.result import Result, prefixed
from jaxcal.report.plot.shared import canvas, in_kelvin, lettering
from jaxcal.report.plot.shared.canvas import Layer, Panels


def sky_residuals(result: Result, *, axes: Panels | None = None) -> np.ndarray:
    """The calibrated sky, then its residuals with no signal and with one, on one scale in kelvin.

    There are three axes, or two if the result holds no second fit without a signal. Each fit's
    inferred error of the sky is subtracted too. The grey band is ±1σ of the noise. More than
    four skies are shown by each instrument's median and range, and their weighted mean residual.

    Examples:
        `plot.sky_residuals(result)[0].figure.savefig("sky.pdf")`
    """
    names = in_kelvin.required_skies(result)
    fits = compared_fits(result)
    axes = canvas.column(axes, 1 + len(fits), height=2.0)
    _draw_spectra(axes[0], result, names)
    for ax, (title, fit) in zip(axes[1:], fits.items(), strict=True):
        _draw_residuals(ax, fit, names)
        lettering.title(ax, title)
    reach = max(np.abs(ax.get_ylim()).max() for ax in axes[1:])
    for ax in axes[1:]:
        ax.set_ylim(-reach, 1.25 * reach)
    canvas.label_frequency(axes)
    return axes


def compared_fits(result: Result) -> dict[str, Result]:
    """The fits whose residuals `sky_residuals` draws, by title."""
    if not result.signal_names:
        return {"Residuals": result}
    fits = {}
    if result.predicted_without_signal:
        predicted = result.predicted | result.predicted_without_signal
        fits["Residuals with no signal"] = replace(result, predicted=predicted)
    return fits | {"Residuals with a signal": result}


def _draw_spectra(ax: Axes, result: Result, names: list[str]) -> None:
    rows = {name: in_kelvin.sky_temperature(result, name) for name in names}
    if len(names) <= in_kelvin.FEW_SKIES:
        entries: list[tuple[object, str]] = []
        for index, (name, row) in enumerate(rows.items()):
            each = canvas.layer(index, name, None)
            (line,) = ax.plot(result.observation[name].freq, row, label=name, **each.style)
            entries.append((line, each.label if len(names) > 1 else ""))
    else:
        # A median over several instruments would step where one's band ends.
        groups = {
            instrument: {sky: rows[sky] for sky in prefixed({instrument: own.observation.skies})}
            for instrument, own in result.instruments.items()
        } or {"": rows}
        entries = [
            _draw_range(ax, result, group, canvas.layer(index, instrument, None))
            for index, (instrument, group) in enumerate(groups.items())
        ]
    lettering.legend(ax, entries, "upper right")
    lettering.title(ax, "Calibrated sky")
    canvas.label_values(ax, r"$T_\mathrm{sky}$ [K]")


def _draw_range(
    ax: Axes, result: Result, rows: dict[str, np.ndarray], each: Layer
) -> tuple[object, str]:
    """Draws the median and the range of some skies, and returns their entry in the legend."""
    freq, image = in_kelvin.on_one_grid(result, rows)
    seen = np.isfinite(image).any(axis=0)
    low, median, high = levels = np.full((3, freq.size), np.nan)
    levels[:, seen] = np.nanquantile(image[:, seen], (0, 0.5, 1), axis=0)
    whose = f"{each.label}: " if each.label else ""
    fill = ax.fill_between(
        freq, low, high, color=each.colour, alpha=0.2, lw=0, label=f"{whose}range"
    )
    (line,) = ax.plot(freq, median, color=each.colour, linewidth=1.2, label=f"{whose}median")
    of_many = f"{whose}median and range of {len(rows)} skies"
    return (fill, line), of_many if len(rows) > 1 else each.label


def _draw_residuals(ax: Axes, result: Result, names: list[str]) -> None:
    shown = names if len(names) <= in_kelvin.FEW_SKIES else [MEAN_OF_SKIES]
    sizes = []
    for index, name in enumerate(shown):
        freq, pulls, noise = in_kelvin.residual_curves(result, name)
        canvas.noise_band(ax, freq, noise, f"noise of {name}")
        colour = canvas.COLOURS[index]
        canvas.flagged_curve(ax, freq, pulls * noise, color=colour, label=name)
        sizes.append(kelvin(in_kelvin.rms(pulls * noise)))
    lettering.note(ax, f"rms {', '.join(sizes)}")
    canvas.label_values(ax, "Residual [K]" if shown is names else "Mean residual [K]")
