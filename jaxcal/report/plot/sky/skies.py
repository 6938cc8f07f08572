"""Many skies at once: each is a row of an image, against frequency."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxcal.errors import InputError, suggestion
from jaxcal.inference.result import Result
from jaxcal.report.plot.shared import canvas, lettering
from jaxcal.report.plot.shared.in_kelvin import (
    noise_in_kelvin,
    on_one_grid,
    required_skies,
    sky_temperature,
)

_TITLES = {
    "data": ("Data", "K"),
    "residuals": ("Residuals", "K"),
    "sigma": ("Residuals over the noise", "σ"),
}
_MOST_COLUMNS = 1024
_MOST_LABELS = 8


def waterfall(
    result: Result,
    what: Literal["data", "residuals", "sigma"] = "residuals",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Every sky against frequency, in their order, which is that of time for `sky.groups`.

    `data` is calibrated by the best fit. `residuals` are in kelvin, and `sigma` in units of the
    noise. Flagged channels are grey.
    """
    if what not in _TITLES:
        raise InputError(f"there is no picture {what!r}; {suggestion(str(what), _TITLES)}")
    names = required_skies(result)
    freq, image = on_one_grid(result, {name: _row(result, name, what) for name in names})
    step = -(-freq.size // _MOST_COLUMNS)
    freq, image = freq[::step], image[:, ::step]
    norm: Normalize
    if what != "data":
        limit = 4.0 if what == "sigma" else np.nanquantile(abs(image), 0.99)
        norm = CenteredNorm(0.0, float(limit) or 1.0)
    else:
        norm = LogNorm() if np.nanmin(image) > 0 else Normalize()
    ax = canvas.single(ax)
    ax.set_facecolor("#bbbbbb")
    colours = "viridis" if what == "data" else "RdBu_r"
    rows = np.arange(len(names))
    mesh = ax.pcolormesh(freq, rows, image, cmap=colours, norm=norm, rasterized=True)
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.03, 1)))
    bar.ax.set_title(_TITLES[what][1], fontsize="small")
    if isinstance(norm, LogNorm):
        canvas.label_logarithmic(bar.ax.yaxis)
    else:
        bar.ax.yaxis.set_major_formatter(FuncFormatter(canvas.plain_number))
    ax.set_ylim(len(names) - 0.5, -0.5)
    _label_skies(ax.yaxis, names)
    lettering.title(ax, _TITLES[what][0])
    canvas.label_frequency([ax])
    return ax


def sky_noise(result: Result, *, ax: Axes | None = None) -> Axes:
    """The rms residual of each sky, and the rms of its noise as the fit has it, in kelvin."""
    names = required_skies(result)
    noise = [noise_in_kelvin(result, name) for name in names]
    left = [result.residuals(name) * each for name, each in zip(names, noise, strict=True)]
    ax = canvas.single(ax)
    rms = [[np.sqrt(np.nanmean(row**2)) for row in rows] for rows in (noise, left)]
    (steps,) = ax.plot(rms[0], drawstyle="steps-mid", color="#aaaaaa", linewidth=1, label="noise")
    (dots,) = ax.plot(rms[1], ".", color=canvas.COLOURS[0], markersize=4, label="residuals")
    ax.set_ylim(0, 1.35 * np.max(rms))
    _label_skies(ax.xaxis, names, 5)
    canvas.label_values(ax, "rms [K]")
    if np.max(rms) > 5 * np.median(rms) and np.min(rms) > 0:
        ax.set_ylim(np.min(rms) / 1.3, 3 * np.max(rms))
        ax.set_yscale("log")
        canvas.label_logarithmic(ax.yaxis)
    lettering.title(ax, "Each sky")
    lettering.legend(ax, [(dots, "residuals"), (steps, "noise")], "upper right")
    return ax


def group_depths(result: Result, *, ax: Axes | None = None) -> Axes:
    """The signal's depth in each group of consecutive skies, beside the depth that all share.

    Each bar is the 1σ of a group's difference from that depth.
    """
    required_skies(result)
    if not (table := result.group_depths):
        raise InputError("there is nothing to plot: this needs several skies, a signal and errors")
    depths, errors = (np.array([row[k] for row in table.values()]) for k in ("depth_k", "error_k"))
    ax, places = canvas.single(ax), np.arange(len(table))
    ax.errorbar(
        depths, places, xerr=errors, fmt="o", label="depth", color=canvas.COLOURS[0], markersize=4
    )
    shared = depths[0] - next(iter(table.values()))["difference_k"]
    ax.axvline(shared, color=canvas.GREY, linewidth=0.8, zorder=1.5)
    lettering.name_rows(ax, [lettering.shortened(label, 20) for label in table])
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(canvas.plain_number))
    ax.set_xlabel("Depth [K]")
    lettering.title(ax, "Depth in each group")
    return ax


def _row(result: Result, name: str, what: str) -> np.ndarray:
    if what == "sigma":
        return result.residuals(name)
    if what == "residuals":
        return result.residuals(name) * noise_in_kelvin(result, name)
    return sky_temperature(result, name)


def _label_skies(axis: Axis, names: Sequence[str], most: int = _MOST_LABELS) -> None:
    ticks = MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]).tick_values(0, len(names) - 1)
    places = sorted({int(tick) for tick in ticks if 0 <= tick < len(names)})
    axis.set_ticks(places, [lettering.shortened(names[place], 9) for place in places])
    for text in axis.get_ticklabels():
        lettering.literal(text)
